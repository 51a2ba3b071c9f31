import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import test from "node:test";
import { LIMITS } from "../../dist/core/util/limits.js";
import { uuid } from "../support/asking.js";
import { capped, inTurn, upTo } from "../support/capped.js";
import { connect, secure, webSocket } from "../support/client.js";
import { LOOK, NOTES } from "../support/collections.js";
import { entry, json, page, socket } from "../support/har.js";
import { until } from "../support/until.js";

const S = "http://a.test";

test("past the limit of sessions, the one that has been idle longest starts over", async (t) => {
  const server = await capped(t, [entry(`${S}/x`, "a"), entry(`${S}/x`, "b")]);
  const ask = async (name) => (await server.get("/x", { headers: { "x-server-replay-session": name } })).text;
  await inTurn(LIMITS.sessions + 1, ask);
  assert.deepEqual([await ask(1), await ask(0)], ["b", "a"]);
});

test("past the limit of bound values, the oldest is forgotten", async (t) => {
  const ids = (side) => upTo(LIMITS.bindings + 1).map((n) => uuid(`${side}${n}`));
  const [recorded, asked] = [ids("recorded"), ids("asked")];
  const server = await capped(t, [
    json(`POST ${S}/items`, 1, { post: recorded }),
    json(`${S}/items`, recorded.slice(0, 2)),
  ]);
  await server.get("/items", { body: asked });
  assert.deepEqual((await server.get("/items")).json(), [recorded[0], asked[1]]);
});

test("what the server gave out is known among two million values, in a small heap", async (t) => {
  const many = (n) => upTo(20_000).map((k) => `${n}f3a9c1d7e5b2${k}a4c6e8`);
  const server = await capped(t, [
    ...upTo(100).map((n) => json(`${S}/list/${n}`, many(n))),
    json(`${S}/users`, [uuid("a"), uuid("b")]),
    json(`PUT ${S}/items/${uuid("c")}`, 1),
  ]);
  const put = async (id) => (await server.get(`/items/${uuid(id)}`, { method: "PUT" })).source;
  assert.deepEqual([await put("b"), await put("d")], ["miss", "nearest"]);
});

test("the journal is bounded in count and in bytes, and a miss outlives its row", async (t) => {
  const body = "x".repeat(2 * LIMITS.journalBodyBytes);
  const server = await capped(t, [entry(`${S}/x`)], { rules: [{ when: { url: "/large" }, respond: { body } }] });
  await server.get("/none");
  await inTurn(40, () => server.get("/large"));
  const [oldest, newest] = [await server.control("requests/2"), await server.control("requests/41")];
  assert.deepEqual(
    [oldest.response.body, newest.response.body.length, newest.response.truncated],
    [null, LIMITS.journalBodyBytes, true],
  );
  await Promise.all(upTo(LIMITS.journalExchanges).map(() => server.get("/x")));
  const listed = await server.control("requests");
  assert.deepEqual([listed.length, listed[0].id], [LIMITS.journalExchanges, 42]);
  await inTurn(1000, (n) => server.get("/x", { headers: { cookie: `${n}`.padEnd(200_000, "c") } }));
  assert.equal((await server.control("requests")).length, Math.floor(LIMITS.journalHeadBytes / 200_000));
  assert.equal((await server.control("verify")).misses.length, 1);
});

test("verify lists only the first misses, guesses and failures", async (t) => {
  const server = await capped(t, [entry(`${S}/x?a=b`)], { rules: [{ when: { url: "/x" }, expect: { status: 201 } }] });
  await Promise.all(upTo(LIMITS.listedFailures + 1).flatMap((n) => [server.get(`/x?a=c${n}`), server.get(`/y${n}`)]));
  const { misses, nearest, failures } = await server.control("verify");
  assert.deepEqual(
    [misses, nearest, failures].map(({ length }) => length),
    Array(3).fill(LIMITS.listedFailures),
  );
});

test("the journal keeps the latest messages of the latest sockets", async (t) => {
  const pushes = upTo(2 * LIMITS.loggedMessages).map((n) => ["receive", `message ${n}`]);
  const server = await capped(t, [socket("ws://a.test/s", pushes)]);
  await inTurn(LIMITS.loggedSockets + 1, async () => {
    const client = await webSocket(t, `ws://localhost:${server.port}/s`);
    await inTurn(pushes.length, client.next);
  });
  const [oldest, next] = [await server.control("requests/1"), await server.control("requests/2")];
  assert.deepEqual(
    [oldest.messages, next.messages.length, next.messages.at(-1).data],
    [[], LIMITS.loggedMessages, pushes.at(-1)[1]],
  );
});

const POLL = "/socket.io/?EIO=4&transport=polling";
const OPENING = entry(S + POLL, '0{"sid":"abcdefgh","upgrades":[],"pingInterval":25000,"pingTimeout":20000}');
const openPolling = async (server) => JSON.parse((await server.get(POLL)).text.slice(1)).sid;
const statusOf = async (server, sid) => (await server.get(`${POLL}&sid=${sid}`, { body: "3" })).status;

test("past the limit of socket.io connections, the oldest is closed", async (t) => {
  const server = await capped(t, [OPENING]);
  const [first, second] = [await openPolling(server), await openPolling(server)];
  await inTurn(LIMITS.pollingConnections - 1, () => openPolling(server));
  assert.deepEqual([await statusOf(server, first), await statusOf(server, second)], [400, 200]);
});

test("a socket.io connection that stops polling is closed", async (t) => {
  const server = await capped(t, [OPENING], {}, { limits: { pollingIdleMs: 50 } });
  const sid = await openPolling(server);
  await until("the connection to close", async () => (await statusOf(server, sid)) !== 200);
  assert.equal(await statusOf(server, sid), 400);
});

test("a socket.io connection is not idle while the later of two polls is open", async (t) => {
  const server = await capped(t, [OPENING], {}, { limits: { pollingIdleMs: 300 } });
  const sid = await openPolling(server);
  await Promise.race([1, 2].map(() => server.get(`${POLL}&sid=${sid}`).catch(() => {})));
  // This one never polls again, so it is closed only after the other would have been.
  const witness = await openPolling(server);
  await server.get(`${POLL}&sid=${witness}`, { body: "3" });
  await until("the idle connection to close", async () => (await statusOf(server, witness)) !== 200);
  assert.equal(await statusOf(server, sid), 200);
});

test("past the limit of certificates, the oldest is made again", async (t) => {
  const limits = { certificates: 20 };
  const server = await capped(t, [entry(`${S}/x`)], {}, { limits });
  await server.get("/__replay/ca.pem");
  async function serialOf(n) {
    const client = await secure(await connect(server.port, `h${n}.test:443`), `h${n}.test`);
    const { serialNumber } = new X509Certificate(client.getPeerCertificate().raw);
    client.destroy();
    return serialNumber;
  }
  const [first, second] = [await serialOf(0), await serialOf(1)];
  await inTurn(limits.certificates - 1, (n) => serialOf(n + 2));
  assert.equal(await serialOf(1), second);
  assert.notEqual(await serialOf(0), first);
});

test("past the limit of shared cookies, the oldest is dropped", async (t) => {
  const headers = upTo(LIMITS.sharedCookies + 1).map((n) => ["Set-Cookie", `c${n}=1; Domain=a.test; Path=/`]);
  const server = await capped(t, [page(`${S}/`, "", { headers }), entry("http://api.a.test/x")]);
  const fromPage = { "sec-fetch-dest": "document", "sec-fetch-site": "same-origin" };
  await server.get("/", { headers: fromPage });
  const got = await server.get("/x", { headers: { ...fromPage, host: `api.a.test.localhost:${server.port}` } });
  assert.match(got.headers["set-cookie"][0], /^c1=/);
});

test("with no proxy, a page's scripts are told of the first hosts only", async (t) => {
  const others = upTo(LIMITS.mappedHosts).map((n) => entry(`http://h${n}.test/`));
  const server = await capped(t, [page(`${S}/`, "<script></script>"), ...others]);
  const { text } = await server.get("/", { headers: { "sec-fetch-dest": "document" } });
  assert.deepEqual(
    [2, 1].map((back) => text.includes(`"h${LIMITS.mappedHosts - back}.test"`)),
    [true, false],
  );
});

test("past the limits of changed items, in one session or in all, a write is refused and the rest stays", async (t) => {
  const limits = { changedItems: 2, changedItemBytesInAll: 3000 };
  const server = await capped(t, LOOK, {}, { limits });
  const create = (name, title) =>
    server.get("/notes", { body: { title }, headers: { "x-server-replay-session": name } });
  await inTurn(2, (n) => create("ann", `note ${n}`));
  assert.match((await create("ann", "one more")).text, /limit of 2 changed items in one session/);
  assert.equal((await create("bob", "x".repeat(1000))).status, 201);
  const refused = await create("cy", "x".repeat(2500));
  assert.deepEqual([refused.status, /of changed items in all sessions/.test(refused.text)], [507, true]);
  const kept = await server.get("/notes", { headers: { "x-server-replay-session": "ann" } });
  assert.equal(kept.json().length, NOTES.length + 2);
});
