// A cap on the heap doesn't see buffers, so these tests read the peak of the whole process, which only Linux tells.
import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import test from "node:test";
import { LIMITS } from "../../dist/core/util/limits.js";
import { as, posted } from "../support/asking.js";
import { capped, upTo } from "../support/capped.js";
import { webSocket } from "../support/client.js";
import { entry, json, socket } from "../support/har.js";
import { BODIES, gzippedFrames, MESSAGES, talkFor } from "../support/large-inputs.js";

const X = "http://a.test/x";
const MOST_MEGABYTES = 300;

async function assertServesOn(server) {
  assert.equal(await server.text("/next"), "served");
  if (process.platform !== "linux") return;
  const peak = /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${server.child.pid}/status`, "utf8"))[1] / 1000;
  assert.ok(peak < MOST_MEGABYTES, `it took ${peak} MB`);
}

const serverFor = (t, recorded) => capped(t, [recorded, entry("http://a.test/next", "served")]);

/** As large as it can be within the limit on bytes, up to a million fields. */
function largest(make) {
  const size = make(1000).length / 1000;
  return make(Math.min(1e6, 10 * Math.floor(LIMITS.requestBodyBytes / size / 15)));
}

for (const [name, [type, make]] of Object.entries(BODIES)) {
  test(`the largest body of ${name} is refused or compared whole, in little memory`, async (t) => {
    const server = await serverFor(t, entry(`POST ${X}`, "ok", posted(type, Buffer.from(make(10)))));
    const { source, text } = await server.get("/x", as(type, largest(make)));
    // A query is one field, however long it is.
    if (name.startsWith("GraphQL")) assert.notEqual(source, "har");
    else assert.match(`${source} ${text}`, /^miss .*over the limit of/s);
    await assertServesOn(server);
  });
}

test("gzipped frames count together once they are unpacked", async (t) => {
  const type = "application/grpc-web+proto";
  const server = await serverFor(t, entry(`POST ${X}`, "ok", posted(type, gzippedFrames(1, 10))));
  assert.match(await server.text("/x", as(type, gzippedFrames(100, 15e6))), /over the limit of 16 MiB/);
  await assertServesOn(server);
});

test("the responses to a batch count together", async (t) => {
  const call = (id) => ({ jsonrpc: "2.0", id, method: "getA" });
  const server = await serverFor(t, json(`POST ${X}`, { id: 1, result: "é".repeat(500_000) }, { post: call(1) }));
  const { status, text } = await server.get("/x", { body: upTo(LIMITS.batchCalls).map(call) });
  assert.deepEqual([status, /limit of 64 MiB/.test(text)], [413, true]);
  await assertServesOn(server);
});

for (const [name, framing] of Object.entries(MESSAGES)) {
  test(`a huge message of ${name} closes its socket with the reason, in little memory`, async (t) => {
    const { search = "", first, make, isBatch } = framing;
    const server = await serverFor(t, socket(`ws://a.test/s${search}`, talkFor(framing)));
    const client = await webSocket(t, `ws://localhost:${server.port}/s${search}`);
    client.send(first);
    client.send(make(isBatch ? 200_000 : 1e6));
    const [code, reason] = await once(client, "close");
    assert.equal(code, 1009);
    assert.match(String(reason), isBatch ? /limit of 1000 calls/ : /limit of 50000 fields/);
    await assertServesOn(server);
  });
}
