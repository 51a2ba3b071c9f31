// Takes the place of the desk's session.js, for an API with a session cookie and a CSRF token.
const API = "http://api.desk.test";
let csrfToken;

function send(path, { method = "GET", body } = {}) {
  const headers = method === "GET" ? {} : { "content-type": "application/json", "x-csrf-token": csrfToken };
  return fetch(API + path, { method, headers, body: JSON.stringify(body), credentials: "include" });
}

export async function call(path, options) {
  const response = await send(path, options);
  if (!response.ok) throw new Error(`${path} got ${response.status}`);
  return response.json();
}

export async function restore() {
  const session = await call("/session");
  csrfToken = session.csrfToken;
  return session.user !== null;
}

export const signIn = (body) => send("/session", { method: "POST", body }).then(restore);
export const signOut = () => send("/session", { method: "DELETE" }).then(restore);
