// The access token is kept in memory. After a reload, the refresh cookie gets a new one.
const API = "http://api.desk.test";
let accessToken;

async function send(path, { method = "GET", body } = {}) {
  const headers = {
    ...(accessToken && { authorization: `Bearer ${accessToken}` }),
    ...(body && { "content-type": "application/json" }),
  };
  return fetch(API + path, { method, headers, body: JSON.stringify(body), credentials: "include" });
}

async function enter(path, body) {
  const response = await send(path, { method: "POST", body });
  accessToken = response.ok ? (await response.json()).accessToken : undefined;
  return response.ok;
}

export const restore = () => enter("/auth/refresh");
export const signIn = (credentials) => enter("/auth/login", credentials);

export async function signOut() {
  await send("/auth/logout", { method: "POST" });
  accessToken = undefined;
}

export async function call(path, options) {
  let response = await send(path, options);
  if (response.status === 401 && (await restore())) response = await send(path, options);
  if (!response.ok) throw new Error(`${path} got ${response.status}`);
  return response.json();
}
