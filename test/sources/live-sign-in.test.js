import assert from "node:assert/strict";
import path from "node:path";
import { text } from "node:stream/consumers";
import test from "node:test";
import { run, serve } from "../support/cli.js";
import { fileWith, folderWith } from "../support/files.js";
import { har, json } from "../support/har.js";
import { freePort, replay, sendJson, upstream } from "../support/servers.js";

const API = "http://api.a.test";
const ANN = { email: "ann@a.test", password: "first secret" };
const [OLD, NEW, CSRF] = ["Zk3v9QmX1bT7wYc5Lp0aRs8d", "Hq7Rt2Wm9Xc4Vb6Np8Ls3Dk5", "Mw4Jd8Kp2Tz6Yb1Vn5Gx9Fc3"];
const post = (value, headers) => ({
  body: JSON.stringify(value),
  headers: { "content-type": "application/json", ...headers },
});
const BARE = { method: "POST" };

const day = (door = API) => [
  json(`POST ${door}/renew`, {}, { status: 401 }),
  json(`POST ${door}/login`, { token: OLD }, { post: ANN }),
  json(`${API}/tickets`, [], { headers: { "Set-Cookie": `sid=${OLD}; HttpOnly` } }),
  json(`POST ${door}/renew`, { token: OLD }),
  json(`POST ${door}/logout`, {}),
];

const api = (t, signIn = [{ token: NEW }, 200, { "set-cookie": `sid=${NEW}; HttpOnly` }]) =>
  upstream(t, ({ url }, response) => sendJson(response, ...(url === "/login" ? signIn : [{ token: NEW }])));
const urlsOf = (live) => live.calls.map(({ url }) => url);
const sourceOf = ({ headers }) => headers["x-server-replay"].split(/[ ;]/)[0];

test("with a proxy, a sign-in goes live, and so do its refreshes and its sign-out", async (t) => {
  const live = await api(t);
  const server = await replay(t, day(), { proxy: live.url });
  assert.equal((await server.get(`${API}/renew`, BARE)).status, 401);
  assert.deepEqual((await server.get(`${API}/login`, post(ANN))).json(), { token: NEW });
  const tickets = await server.get(`${API}/tickets`, { headers: { authorization: `Bearer ${NEW}` } });
  assert.deepEqual([sourceOf(tickets), tickets.headers["set-cookie"]], ["har", undefined]);
  assert.deepEqual((await server.get(`${API}/renew`, BARE)).json(), { token: NEW });
  await server.get(`${API}/logout`, BARE);
  assert.equal((await server.get(`${API}/renew`, BARE)).status, 401);
  assert.deepEqual(urlsOf(live), ["/login", "/renew", "/logout"]);
});

for (const [name, signIn] of Object.entries({ refuses: [{}, 401], "gives no session": [{ error: "Wrong password" }] }))
  test(`if the live server ${name}, the recorded sign-in stands in and its refresh stays here`, async (t) => {
    const live = await api(t, signIn);
    const server = await replay(t, day(), { proxy: live.url });
    const response = await server.get(`${API}/login`, post(ANN));
    assert.deepEqual([sourceOf(response), response.json()], ["nearest", { token: OLD }]);
    assert.deepEqual((await server.get(`${API}/renew`, BARE)).json(), { token: OLD });
    assert.deepEqual(urlsOf(live), ["/login"]);
  });

test("the log says that misses may be refused when the live server is down", async (t) => {
  const server = await serve(t, [fileWith("site.har", har(day())), "--proxy", `http://127.0.0.1:${await freePort(t)}`]);
  assert.equal((await server.get("/login", post(ANN))).status, 200);
  await server.printed(/POST \/login .*got its recorded response.*may refuse what the recording lacks/);
});

test("a password for an identity provider never goes to the API, even if it is another than the recorded one", async (t) => {
  const [live, door] = [await api(t), "http://id.b.test"];
  for (const match of ["auto", "exact"]) {
    const server = await replay(t, day(door), { proxy: live.url, match });
    assert.equal((await server.get(`${door}/login`, post(ANN))).status, 200);
    await server.get(`${door}/login`, post({ email: "bob@a.test", password: "second secret" }));
    await server.get(`${door}/renew`, post({ token: NEW }));
  }
  assert.deepEqual(urlsOf(live), []);
});

test("the read that gave out the sign-in's CSRF token goes live too, and other reads don't", async (t) => {
  const live = await upstream(t, async (request, response) => {
    await text(request);
    if (request.url === "/start") sendJson(response, { guard: NEW });
    else sendJson(response, {}, request.headers["x-guard"] === NEW ? 200 : 403);
  });
  const recorded = [json(`${API}/settings`, { build: OLD }), json(`${API}/start`, { guard: CSRF })];
  const signIn = json(`POST ${API}/login`, {}, { post: ANN, sent: { "X-Guard": CSRF } });
  const server = await replay(t, [...recorded, signIn], { proxy: live.url });
  await server.get("/settings");
  const { guard } = (await server.get("/start")).json();
  const response = await server.get("/login", post(ANN, { "x-guard": guard }));
  assert.deepEqual([response.status, sourceOf(response)], [200, "live"]);
  assert.deepEqual(urlsOf(live), ["/start", "/login"]);
});

test("where the recording began signed in, refreshes go live once the client has signed in there", async (t) => {
  const live = await api(t);
  const [refused, , ...rest] = day();
  const server = await replay(t, [...rest, refused], { proxy: live.url });
  assert.deepEqual((await server.get(`${API}/renew`, BARE)).json(), { token: OLD });
  await server.get(`${API}/login`, post(ANN));
  assert.deepEqual((await server.get(`${API}/renew`, BARE)).json(), { token: NEW });
});

test("someone who signs in live under another name is told that the recorded reads are not theirs", async (t) => {
  const server = await replay(t, day(), { proxy: (await api(t)).url });
  await server.get(`${API}/login`, post({ email: "bob@a.test", password: "second secret" }));
  assert.match((await server.get(`${API}/tickets`)).headers["x-server-replay-why"], /recorded for another user/);
});

test("while recording, a call that hands the token back at each load goes live, and so does the sign-out", async (t) => {
  const live = await upstream(t, (_, response) => sendJson(response, { token: NEW }));
  const bearer = (token) => ({ authorization: `Bearer ${token}` });
  const recorded = [
    json(`POST ${live.url}/door`, { token: OLD }, { post: ANN }),
    json(`POST ${live.url}/door`, { token: OLD }, { post: { token: OLD }, sent: bearer(OLD) }),
    json(`DELETE ${live.url}/door`, {}, { sent: bearer(OLD) }),
  ];
  const folder = folderWith({ "a.har": har(recorded) });
  await run(["edit", "a.har", "-o", "masked.har", "--redact"], { cwd: folder });
  const server = await replay(t, [], { har: [], record: path.join(folder, "masked.har"), proxy: live.url });
  await server.get("/door", post(ANN));
  assert.deepEqual((await server.get("/door", post({ token: NEW }, bearer(NEW)))).json(), { token: NEW });
  await server.get("/door", { method: "DELETE", headers: bearer(NEW) });
  assert.deepEqual(
    live.calls.map(({ method }) => method),
    ["POST", "POST", "DELETE"],
  );
});
