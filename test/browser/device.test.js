import assert from "node:assert/strict";
import { browserTest, openPage } from "../support/browser.js";
import { json, page, script, socket } from "../support/har.js";
import { replay, sendJson, upstream } from "../support/servers.js";

const [APP, API, CDN] = ["https://desk.test", "https://api.desk.test", "https://cdn.desk.test"];
const COOKIES = [
  ["Set-Cookie", "__Host-sid=s1; Path=/; Secure; HttpOnly; SameSite=None"],
  ["Set-Cookie", "refresh=r1; Path=/auth; Domain=desk.test; Secure; HttpOnly"],
  ["Set-Cookie", "__Secure-csrf=c1; Path=/; Secure"],
];
const ENTRIES = [
  page(`${APP}/`, `<script src="${CDN}/app.js"></script>`, {
    headers: { "Content-Security-Policy": `default-src 'self' ${CDN} ${API} wss://live.desk.test` },
  }),
  script(`${CDN}/app.js`, `window.API = "${API}";`),
  json(`${APP}/status`, "of the app"),
  json(`${API}/status`, "of the API"),
  json(`${API}/session`, {}, { headers: COOKIES }),
  json(`${CDN}/flags`, "recorded"),
  socket("wss://live.desk.test/feed", [["receive", "pushed"]]),
];

// To the browser the first name is another machine, and so no secure context.
for (const name of ["laptop.test", "localhost"]) {
  browserTest(
    `behind --auth, a site and its other hosts work at ${name}, with cookies and a bearer token`,
    async (t) => {
      const live = await upstream(t, ({ url, headers }, response) => sendJson(response, { url, ...headers }));
      const rules = [{ when: { url: `${CDN}/flags` }, respond: { body: '"by rule"' } }];
      const server = await replay(t, ENTRIES, { auth: "team:secret", allowedHosts: [name], proxy: live.url, rules });
      const tab = await openPage(t, {
        hosts: "MAP laptop.test 127.0.0.1, ",
        httpCredentials: { username: "team", password: "secret" },
      });
      await tab.goto(`http://${name}:${server.port}/`);
      const seen = await tab.evaluate(async () => {
        const get = async (url) =>
          (await fetch(url, { credentials: "include", headers: { authorization: "Bearer own" } })).json();
        const built = (host) => `https://${host}.desk.test`;
        await get(`${window.API}/session`);
        // biome-ignore lint/suspicious/noDocumentCookie: it is what apps use
        document.cookie = "__Host-theme=dark; Path=/; Secure";
        return {
          isSecure: isSecureContext,
          texts: [
            await get("/status"),
            await get(`${window.API}/status`),
            await get(`${built("api")}/status`),
            await get(`${built("cdn")}/flags`),
            await new Promise((resolve) => {
              new WebSocket("wss://live.desk.test/feed").onmessage = ({ data }) => resolve(data);
            }),
          ],
          forScripts: document.cookie,
          id: crypto.randomUUID(),
          sent: await get(`${window.API}/auth/echo?back=${encodeURIComponent(`${window.API}/x`)}`),
        };
      });
      assert.equal(seen.isSecure, name === "localhost");
      assert.deepEqual(seen.texts, ["of the app", "of the API", "of the API", "by rule", "pushed"]);
      assert.equal(seen.forScripts, "__Secure-csrf=c1; __Host-theme=dark");
      assert.match(seen.id, /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
      assert.equal(seen.sent.url, `/auth/echo?back=${encodeURIComponent(`${API}/x`)}`);
      assert.equal(seen.sent.authorization, "Bearer own");
      assert.deepEqual(seen.sent.cookie.split("; ").sort(), [
        "__Host-sid=s1",
        "__Host-theme=dark",
        "__Secure-csrf=c1",
        "refresh=r1",
      ]);
    },
  );
}
