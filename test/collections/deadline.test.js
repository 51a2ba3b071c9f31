import assert from "node:assert/strict";
import path from "node:path";
import test from "node:test";
import { run, serve } from "../support/cli.js";
import { call, LOOK, NOTES, S } from "../support/collections.js";
import { askCore, coreFor } from "../support/core.js";
import { folderWith } from "../support/files.js";
import { entry, har } from "../support/har.js";

const PARTS = ["bolt", "nut", "rivet", "washer"].map((name, index) => ({
  id: index + 1,
  name,
  bin: index % 2,
  weight: 10 - index,
  note: `A ${name}`,
}));
const MANY = Array.from({ length: 11 }, (_, index) => `p${index}=${index % 2}`).join("&");
/** Each parameter could mean many things, and no combination explains these rows. */
const RIDDLE = [
  ...[[0], [1, 0], [3, 1, 2], [2], [0, 3], []].map((rows, index) =>
    call(
      `/parts?${MANY}&limit=${index + 1}`,
      rows.map((row) => PARTS[row]),
    ),
  ),
  call("/parts/1", PARTS[0]),
];
const ENTRIES = [entry(`${S}/look.css`, "a{}", { type: "text/css" }), ...RIDDLE, ...LOOK];

/** With no limit on its steps, the learner never ends on the riddle. */
function withDeadline(learningMs, config = {}) {
  return {
    cwd: folderWith({ "a.har": har(ENTRIES), ".server-replay.json": config }),
    bin: path.join(import.meta.dirname, "..", "support", "lowered-limits.js"),
    env: {
      LOWERED_LIMITS: JSON.stringify({ learningMs, learningSteps: 1e15 }),
    },
  };
}

test("while one request waits for the learner, others are served, and Ctrl-C ends the server", async (t) => {
  const server = await serve(t, ["a.har"], withDeadline(600_000));
  let hasResponded = false;
  const waiting = server.get("/parts/2").then(
    () => {
      hasResponded = true;
    },
    () => {},
  );
  for (let count = 0; count < 200; count++) assert.equal(await server.text("/look.css"), "a{}");
  assert.equal(hasResponded, false);
  assert.equal((await server.stop()).code, 0);
  assert.doesNotMatch(server.output, /collections were learnt/);
  await waiting;
});

test("past the deadline a request is served as with collections off, and the log says so once", async (t) => {
  const server = await serve(t, ["a.har"], withDeadline(300));
  const off = await serve(t, ["a.har"], withDeadline(300, { collections: false }));
  for (const target of ["/parts/2", `/parts?${MANY}&limit=9`, "/parts/1", "/notes/2"]) {
    const [got, right] = [await server.get(target), await off.get(target)];
    assert.deepEqual([got.status, got.source], [right.status, right.source]);
  }
  await server.stop();
  assert.equal(server.output.match(/No collections were learnt .*a\.test, since that took more than 0.3 s/g).length, 1);
});

test("a declared collection is learnt though the calls beside it pass the deadline", async (t) => {
  const collections = [{ list: "/notes", item: "/notes/:id", key: "id" }];
  const server = await serve(t, ["a.har"], withDeadline(2000, { collections }));
  assert.deepEqual((await server.get("/notes/2")).json(), NOTES[1]);
  await server.printed(/Only the declared collections were learnt/);
});

test("ls --collections ends, and says what it gave up", async () => {
  const { code, stdout } = await run(["ls", "a.har", "--collections"], withDeadline(300));
  assert.equal(code, 0);
  assert.match(stdout, /refused: on a\.test, no collections were learnt .* took more than/);
});

test("a list that no rule explains costs only itself, and its usual requests are learnt apart from the odd ones", async () => {
  const flags = Array.from({ length: 6 }, (_, index) => `f${index}=on`).join("&");
  const list = (query, ...rows) =>
    call(
      `/tools?${flags}${query}`,
      rows.map((row) => ({ ...PARTS[row], id: 20 + row })),
    );
  const tools = [
    list("", 0, 1, 2, 3),
    list("", 0, 1, 2, 3),
    list("&odd=x"),
    list("&bin=1", 1, 3),
    call("/tools/20", { ...PARTS[0], id: 20 }),
  ];
  const core = await coreFor(har([...RIDDLE, ...tools, ...LOOK]));
  const read = async (path) => JSON.parse((await askCore(core, ["GET", S + path])).text);
  assert.deepEqual(await read("/notes/2"), NOTES[1]);
  assert.deepEqual(
    (await read(`/tools?${flags}&bin=0`)).map(({ id }) => id),
    [20, 22],
  );
});
