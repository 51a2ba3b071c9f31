import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { WebSocketServer } from "ws";
import { LIMITS } from "../../dist/core/util/limits.js";
import { capped, inTurn, upTo } from "../support/capped.js";
import { webSocket } from "../support/client.js";
import { readJson } from "../support/files.js";
import { textsIn } from "../support/recording.js";
import { noise } from "../support/secrets.js";
import { sendJson, upstream } from "../support/servers.js";

const MIB = 2 ** 20;
const recordedIn = ({ cwd }) =>
  readJson(path.join(cwd, "api.har")).log.entries.map(({ request }) => new URL(request.url).pathname);

test("a live response whose headers are past the limit gets a 502", async (t) => {
  const live = await upstream(t, ({ url }, response) => response.setHeader("x-a", "a".repeat(url.slice(1))).end());
  const server = await capped(t, [], { proxy: live.url });
  const statusFor = async (size) => (await server.get(`/${size}`)).status;
  assert.deepEqual([await statusFor(LIMITS.headerBytes - 1000), await statusFor(LIMITS.headerBytes)], [200, 502]);
});

test("a live body or a file past the limit is edited line by line", async (t) => {
  const line = `${"old".padEnd(1023)}\n`;
  const text = line.repeat(LIMITS.rewrittenBodyBytes / line.length + 1);
  const live = await upstream(t, (_, response) => response.setHeader("content-type", "text/plain").end(text));
  const config = {
    proxy: live.url,
    mappings: [{ match: "/file", path: "a.txt" }],
    replacements: [{ match: "old", replace: "new" }],
  };
  const server = await capped(t, [], config, { files: { "a.txt": text } });
  for (const target of ["/live", "/file"]) assert.ok((await server.get(target)).text === text.replaceAll("old", "new"));
});

test("an upload, a response or a conversation past its limit is passed on, and not recorded", async (t) => {
  const live = await upstream(t, async (request, response) => {
    const { length } = Buffer.concat(await request.toArray());
    response.end(request.url === "/down" ? Buffer.alloc(LIMITS.recordedBodyBytes + 1) : String(length));
  });
  new WebSocketServer({ server: live }).on("connection", (peer) =>
    peer.on("message", () => peer.send(Buffer.alloc(MIB))),
  );
  const server = await capped(t, [], { proxy: live.url, record: "api.har" });
  const body = Buffer.alloc(LIMITS.requestBodyBytes + 1);
  assert.equal((await server.get("/up", { body })).text, String(body.length));
  await server.printed(/its body is over the limit of 16 MiB/);
  assert.equal((await server.get("/down")).bytes.length, LIMITS.recordedBodyBytes + 1);
  await server.printed(/its response is over the limit of 64 MiB/);
  const client = await webSocket(t, `ws://localhost:${server.port}/talk`);
  await inTurn(LIMITS.recordedBodyBytes / MIB + 1, async () => {
    client.send("more");
    assert.equal((await client.next()).length, MIB);
  });
  await server.printed(/talk.*over the limit of 64 MiB/);
  await server.get("/small");
  await server.stop();
  assert.deepEqual(recordedIn(server), ["/small"]);
});

test("in a folder, JSON past the limit is stored as it came", async (t) => {
  const live = await upstream(t, ({ url }, response) => sendJson(response, ["a".repeat(url.slice(1))]));
  const server = await capped(t, [], { proxy: live.url, record: "api/" });
  for (const size of [LIMITS.indentedBodyBytes - 10, LIMITS.indentedBodyBytes]) await server.get(`/${size}`);
  await server.stop();
  const bodies = Object.values(textsIn(path.join(server.cwd, "api"))).filter((text) => text.startsWith("["));
  assert.deepEqual(bodies.map((text) => text.slice(0, 2)).sort(), ["[\n", '["']);
});

test("a token in a response too large for a sign-in is taken for a new user's", async (t) => {
  for (const [size, source] of [
    [10, "har"],
    [LIMITS.signInBytes, "live"],
  ]) {
    const live = await upstream(t, ({ url }, response, count) =>
      sendJson(response, url === "/token" ? { access_token: noise(count), pad: " ".repeat(size) } : {}),
    );
    const server = await capped(t, [], { proxy: live.url, record: "api.har" });
    async function signInAndRead(grant) {
      const { access_token } = (await server.get("/token", { body: grant })).json();
      return [access_token, (await server.get("/me", { headers: { authorization: `Bearer ${access_token}` } })).source];
    }
    const [token] = await signInAndRead({ grant_type: "client_credentials" });
    assert.equal((await signInAndRead({ grant_type: "refresh_token", refresh_token: token }))[1], source);
  }
});

test("masking looks elsewhere for the secrets seen last, and its summary stops counting", async (t) => {
  const secrets = upTo(LIMITS.countedSecrets + 1).map((n) => noise(n, 20));
  const [forgotten, remembered] = [secrets[0], secrets.at(-1)];
  const live = await upstream(t, ({ url }, response) => {
    const from = Number(url.slice(1));
    const page = secrets.slice(from, from + 10_000).map((password) => ({ password }));
    sendJson(response, url === "/note" ? [forgotten, remembered] : page);
  });
  const server = await capped(t, [], { proxy: live.url, record: "api.har" });
  await inTurn(Math.ceil(secrets.length / 10_000), (n) => server.get(`/${n * 10_000}`));
  await server.get("/note");
  assert.match((await server.stop()).output, /Masked 100,?000 secrets/);
  const stored = fs.readFileSync(path.join(server.cwd, "api.har"), "utf8");
  assert.deepEqual(
    [forgotten, remembered].map((secret) => stored.split(secret).length - 1),
    [1, 0],
  );
});

test("masking looks into formats inside one another only so far, and JSON that is too deep stays whole", async (t) => {
  const nested = (depth) =>
    upTo(depth).reduce((inner) => ({ inner: JSON.stringify(inner) }), { password: `word${depth}` });
  const deep = `${"[".repeat(100_000)}${"]".repeat(100_000)}`;
  const live = await upstream(t, ({ url }, response) =>
    response.end(url === "/deep" ? deep : JSON.stringify(nested(url.slice(1)))),
  );
  const server = await capped(t, [], { proxy: live.url, record: "api.har" });
  for (const target of ["/6", "/7", "/deep"]) await server.get(target);
  await server.stop();
  const stored = fs.readFileSync(path.join(server.cwd, "api.har"), "utf8");
  assert.deepEqual(
    ["word6", "word7", deep].map((text) => stored.includes(text)),
    [false, true, true],
  );
});
