import assert from "node:assert/strict";
import test from "node:test";
import * as fc from "fast-check";
import { CREATE, call, LOOK, NOTES, S } from "../support/collections.js";
import { askCore, coreFor, entriesOfHar, restoreSession, standalone, storeSession } from "../support/core.js";
import { har, page } from "../support/har.js";
import { at } from "../support/timeline.js";

const [RECORDED_ID, OWN_ID] = ["3f0c1f5e-8a47-4c5b-9d0e-6b1a2c3d4e5f", "9b2d7c41-05ea-4f38-a6c9-71d8e0f2b3a4"];
const ANN = { email: "ann@a.test", password: "first secret" };
const RECORDED = har(
  [
    page(`${S}/`, "Welcome"),
    call("/me", {}, undefined, { status: 401 }),
    call("POST /login", { accessToken: "Zk3v9QmX1bT7wYc5Lp0aRs8d" }, ANN),
    ...LOOK,
    call("/total", { sum: 10 }),
    ...CREATE,
    call("/total", { sum: 14 }),
    call("PATCH /notes/1", { ...NOTES[0], state: "done" }, { state: "done" }),
    call("/pins", []),
    call("POST /pin", { ok: true }, { pin: RECORDED_ID }),
    call("/pins", [RECORDED_ID]),
    ...["queued", "running", "done"].map((state) => call("/job", state)),
  ].map((entry, index) => at(2 * index, entry)),
);
const write = (method, path, body) => [method, S + path, body && JSON.stringify(body)];
const READS = ["/me", "/notes", "/notes/1", "/notes/5", "/total", "/pins", "/job"].map((path) => ["GET", S + path]);
const STEPS = [
  ...READS,
  ["GET", `${S}/`, "", { "sec-fetch-dest": "document" }],
  write("POST", "/login", ANN),
  write("POST", "/notes", { title: "milk" }),
  write("POST", "/notes", { title: "tea" }),
  write("PATCH", "/notes/1", { state: "done" }),
  write("PATCH", "/notes/5", { title: "more tea" }),
  write("PATCH", "/notes/5", { state: "done" }),
  write("DELETE", "/notes/2"),
  write("DELETE", "/notes/5"),
  write("POST", "/pin", { pin: OWN_ID }),
  write("PUT", "/total", { sum: 0 }),
];

test("a session that is stored and restored after each step goes on as one that never stopped", async () => {
  const sources = new Set();
  await fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...STEPS), { minLength: 8, maxLength: 20 }), async (steps) => {
      const steady = coreFor(RECORDED);
      let stored;
      for (const step of [...steps, ...READS]) {
        const restarted = coreFor(RECORDED);
        if (stored) await restoreSession(restarted, stored);
        const response = await askCore(steady, step);
        assert.deepEqual(await askCore(restarted, step), response, String(step));
        sources.add(response.source);
        stored = structuredClone(await storeSession(restarted));
      }
    }),
    { seed: 7, numRuns: 40 },
  );
  assert.deepEqual([...sources].sort(), ["derived", "har", "miss", "nearest"]);
});

test("a session's log stays short, however often one item is saved", async () => {
  const core = coreFor(RECORDED);
  for (let count = 0; count < 300; count++) await askCore(core, write("PATCH", "/notes/3", { title: `v${count}` }));
  const { writes } = await storeSession(core);
  assert.equal(writes.filter(({ kind }) => kind === "item").length, 2);
  assert.ok(writes.length <= 202, `${writes.length} writes`);
});

test("a session of another recording is refused, and the present one stays", async () => {
  const [core, other] = [coreFor(RECORDED), coreFor(har(["a", "b"].map((state) => call("/job", state))))];
  await askCore(core, write("POST", "/notes", { title: "milk" }));
  await askCore(other, ["GET", `${S}/job`]);
  await assert.rejects(restoreSession(other, await storeSession(core)), /of another recording/);
  assert.equal((await askCore(other, ["GET", `${S}/job`])).text, '"b"');
});

test("a model is plain data, which spares another core the reading of the responses", async () => {
  const first = coreFor(RECORDED, { config: { collections: false } });
  const steps = [write("POST", "/pin", { pin: OWN_ID }), ["GET", `${S}/pins`]];
  const right = [await askCore(first, steps[0]), await askCore(first, steps[1])];
  assert.equal(right[1].text, `["${OWN_ID}"]`);
  const model = structuredClone(first.archive.model);
  assert.deepEqual(model, first.archive.model);
  assert.equal(model.timeline.effects.get("site.har#11").evidence.code, "shows-in-change");

  const entries = entriesOfHar("site.har", RECORDED);
  const { source } = entries[0];
  const reads = test.mock.method(source, "read");
  const second = standalone(entries, { config: { collections: false }, model });
  assert.deepEqual(await askCore(second, steps[0]), right[0]);
  assert.equal(reads.mock.callCount(), 1);
  assert.deepEqual(await askCore(second, steps[1]), right[1]);
});
