import assert from "node:assert/strict";
import test from "node:test";
import { connect, webSocket } from "../support/client.js";
import { entry, socket } from "../support/har.js";
import { freePort, replay, upstream } from "../support/servers.js";

const ENTRIES = [entry("https://a.test/x", "private"), socket("wss://a.test/s", [["receive", "private"]])];
const basic = (credentials) => `Basic ${btoa(credentials)}`;

test("a direct request's Host must be loopback, an IP address, recorded or allowed", async (t) => {
  const server = await replay(t, ENTRIES, { allowedHosts: ["dev.test", "*.team.test"] });
  const status = async (host, path = "/x") => (await server.get(path, { headers: { host } })).status;
  for (const host of [
    "localhost",
    "app.localhost:1",
    "127.0.0.1:80",
    "[::1]:9",
    "192.0.2.1",
    "a.test",
    "a.test:8080",
    "dev.test:1",
    "me.team.test",
  ])
    assert.equal(await status(host), 200, host);
  for (const host of ["evil.test", "localhost.evil.test", "127.0.0.1.evil.test", "xdev.test"])
    assert.deepEqual([await status(host), await status(host, "/__replay/requests")], [403, 403], host);
});

test("control routes are on the server's own address, directly or by proxy, and on no replayed host", async (t) => {
  const server = await replay(t, ENTRIES);
  const asks = [
    ["/__replay/health"],
    [`${server.url}/__replay/health`],
    ["https://a.test/__replay/health"],
    ["http://localhost:1/__replay/health"],
    ["/__replay/health", "a.test"],
    ["/__replay/health", `a.test.localhost:${server.port}`],
    ["https://a.test/__replay/reload"],
  ];
  const statuses = await Promise.all(
    asks.map(async ([target, host]) => (await server.get(target, { headers: host && { host } })).status),
  );
  assert.deepEqual(statuses, [200, 200, 404, 404, 404, 404, 404]);
});

test("control routes refuse another origin, and WebSockets refuse a stranger", async (t) => {
  const server = await replay(t, ENTRIES);
  const reset = async (headers) => (await server.get("/__replay/reset", { method: "POST", headers })).status;
  for (const headers of [
    { origin: "https://evil.test" },
    { origin: "http://localhost:1" },
    { origin: "null" },
    { "sec-fetch-site": "cross-site" },
  ])
    assert.equal(await reset(headers), 403);
  assert.equal(await reset({ origin: server.url }), 200);
  await assert.rejects(webSocket(t, `ws://localhost:${server.port}/s`, { origin: "https://evil.test" }), /403/);
  assert.equal(
    await (await webSocket(t, `ws://localhost:${server.port}/s`, { origin: "http://localhost:5173" })).next(),
    "private",
  );
});

test("--auth asks proxy clients with 407 and direct ones with 401, and its credentials go no further", async (t) => {
  const live = await upstream(t);
  const server = await replay(t, ENTRIES, { auth: "ann:open:sesame", proxy: live.url });
  const [right, wrong] = [basic("ann:open:sesame"), basic("ann:open")];
  const byProxy = await server.get("https://a.test/x", {
    headers: { "proxy-authorization": wrong, authorization: right },
  });
  const direct = await server.get("/__replay/health", { headers: { authorization: wrong } });
  assert.deepEqual(
    [byProxy.status, direct.status, (await connect(server.port, "a.test:443")).response.statusCode],
    [407, 401, 407],
  );
  assert.match(byProxy.headers["proxy-authenticate"] + direct.headers["www-authenticate"], /^Basic.*Basic/);
  await assert.rejects(webSocket(t, `ws://localhost:${server.port}/s`), /401/);
  const tunnel = await connect(server.port, "a.test:80", { "proxy-authorization": right });
  assert.equal(await server.text("/x", { headers: { host: "a.test" }, createConnection: () => tunnel }), "private");
  await server.get("/live", { headers: { authorization: right } });
  await server.get("https://a.test/live", { headers: { "proxy-authorization": right, authorization: "Bearer own" } });
  assert.deepEqual(
    live.calls.map(({ headers }) => [headers.authorization, headers["proxy-authorization"]]),
    [
      [undefined, undefined],
      ["Bearer own", undefined],
    ],
  );
  for (const id of [2, 5, 6])
    assert.doesNotMatch(
      await server.text(`/__replay/requests/${id}`, { headers: { authorization: right } }),
      /Basic YW5u/,
    );
});

test("beyond loopback, anything that forwards needs --auth", async (t) => {
  for (const options of [
    { proxy: "http://localhost:1" },
    { passthrough: true },
    { tunnel: ["a.test"] },
    { rules: [{ forward: true }] },
  ]) {
    await assert.rejects(replay(t, [], { host: "0.0.0.0", ...options }), /Add --auth/);
  }
});

test("a request that comes back to the server gets 508", async (t) => {
  const port = await freePort(t);
  assert.equal((await (await replay(t, [], { port, proxy: `http://127.0.0.1:${port}` })).get("/x")).status, 508);
  const passing = await replay(t, [], { passthrough: true });
  assert.deepEqual([(await passing.get(`${passing.url}/x`)).status, (await passing.get("/x")).status], [508, 508]);
});

test("a browser's calls to its maker are no miss, unless that host was recorded", async (t) => {
  const server = await replay(t, [entry("https://clients2.google.com/x", "recorded")]);
  assert.equal((await server.get("https://update.googleapis.com/service/update2/json")).status, 404);
  assert.deepEqual([await server.control("requests"), server.verify().ok], [[], true]);
  const icon = await server.get("/favicon.ico", { headers: { accept: "image/avif,*/*" } });
  assert.deepEqual([icon.status, server.verify().ok], [404, true]);
  assert.equal(await server.text("https://clients2.google.com/x"), "recorded");
});
