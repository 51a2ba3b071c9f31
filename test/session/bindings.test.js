import assert from "node:assert/strict";
import test from "node:test";
import * as fc from "fast-check";
import { Bindings } from "../../dist/core/replay/session/bindings.js";
import { LIMITS } from "../../dist/core/util/limits.js";
import { as, frame, message, posted, uuid, verdict, verdicts } from "../support/asking.js";
import { serve } from "../support/cli.js";
import { SEED } from "../support/damage.js";
import { fileWith } from "../support/files.js";
import { entry, har, json, RECORDED_AT, redirect } from "../support/har.js";
import { recording } from "../support/recording.js";
import { claimsOf, jwt, noise } from "../support/secrets.js";
import { replay } from "../support/servers.js";

const S = "https://a.test";
const [A, B, C] = ["a", "b", "c"].map(uuid);
const put = (id, headers) => [`/todos/${id}`, { method: "PUT", body: { title: "milk" }, headers }];
const recordedPut = (id) => json(`PUT ${S}/todos/${id}`, id, { post: { title: "milk" } });

test("a sign-in gets its own state and nonce back, also the second time", async (t) => {
  const authorize = (run) =>
    `/authorize?${new URLSearchParams({ client_id: "app", response_type: "code", state: noise(`s${run}`), nonce: noise(`n${run}`) })}`;
  const server = await replay(t, [
    redirect(S + authorize(0), `/cb?code=k&state=${noise("s0")}`, 302),
    entry(`${S}/cb?code=k&state=${noise("s0")}`, "back"),
    json(`POST ${S}/token`, { id_token: jwt({ nonce: noise("n0") }) }, { post: "code=k" }),
  ]);
  for (const run of [1, 2]) {
    const { source, headers } = await server.get(authorize(run));
    assert.deepEqual(
      [source, headers.location, await verdict(server, headers.location)],
      ["har", `/cb?code=k&state=${noise(`s${run}`)}`, "har back"],
    );
    assert.deepEqual(claimsOf((await server.get("/token", { body: "code=k" })).json().id_token), {
      nonce: noise(`n${run}`),
    });
  }
});

test("a value known by its shape is nearest at first sight, exact once bound, and comes back everywhere", async (t) => {
  const server = await replay(t, [
    json(`POST ${S}/jobs`, { ref: `Job:${A}` }, { post: { id: A }, headers: { Location: `/jobs/${A}` } }),
    entry(`POST ${S}/${A}/run`, `<a href="?next=%2F${A}">`, { type: "text/html", post: { of: [A] } }),
    entry(`${S}/feed`, `data: ${A}\n\n`, { type: "text/event-stream", extra: { _streamEnded: true } }),
  ]);
  const first = await server.get("/jobs", { body: { id: B } });
  assert.deepEqual(
    [first.source, first.json(), first.headers.location],
    ["nearest", { ref: `Job:${B}` }, `/jobs/${B}`],
  );
  assert.deepEqual(await verdicts(server, [`/${B}/run`, { body: { of: [B] } }], "/feed"), [
    `har <a href="?next=%2F${B}">`,
    `har data: ${B}\n\n`,
  ]);
  assert.deepEqual((await server.control("requests/2")).bindings, [
    { field: "body id", asked: B, recorded: A, evidence: "it looks random, and no earlier response has it" },
  ]);
  server.reset();
  assert.equal(await server.text("/feed"), `data: ${A}\n\n`);
});

test("in protobuf, a value of another length keeps the message whole", async (t) => {
  const [type, old, now] = ["application/grpc-web+proto", noise(1, 20), noise(2, 24)];
  const responseFor = (id) =>
    Buffer.concat([
      frame(
        message([
          1,
          [
            [1, id],
            [2, 7],
          ],
        ]),
      ),
      frame(Buffer.from("grpc-status: 0\r\n"), 128),
    ]);
  const server = await replay(t, [
    entry(`POST ${S}/a.Todos/Add`, responseFor(old), { type, ...posted(type, frame(message([1, old]))) }),
  ]);
  for (const source of ["nearest", "har"]) {
    const got = await server.get("/a.Todos/Add", as(type, frame(message([1, now]))));
    assert.deepEqual([got.source, got.bytes], [source, responseFor(now)]);
  }
});

test("a request id in a header or a body is noise and comes back, unless the server gave it out", async (t) => {
  const mutation = (clientMutationId) => ({ query: "mutation M { m }", variables: { input: { clientMutationId } } });
  const server = await replay(t, [
    entry(`${S}/h`, `for ${A}`, { sent: { "X-Request-Id": A }, headers: { "X-Request-Id": A } }),
    json(`POST ${S}/b`, { of: uuid(1), job: uuid(2) }, { post: mutation(uuid(1)) }),
    entry(`${S}/status?requestId=${uuid(2)}`, uuid(2)),
  ]);
  for (const id of [B, C]) {
    const got = await server.get("/h", { headers: { "x-request-id": id } });
    assert.deepEqual([got.source, got.text, got.headers["x-request-id"]], ["har", `for ${id}`, id]);
  }
  assert.deepEqual(await verdicts(server, ["/b", { body: mutation(uuid(3)) }], `/status?requestId=${uuid(4)}`), [
    `har {"of":"${uuid(3)}","job":"${uuid(2)}"}`,
    `nearest ${uuid(2)}`,
  ]);
});

test("words, small numbers, searches, hashes and markup are never bound", async (t) => {
  const pairs = [
    ["state=California", "state=Washington"],
    ["id=1234567890", "id=9876543210"],
    ["q=B08N5WRWNW1", "q=C19X4KQZMV7"],
    [`sha256=${noise(1, 64, "hex")}`, `sha256=${noise(2, 64, "hex")}`],
    [`nonce2=${A}`, `nonce2=${B}<b>`],
    ["file=report-2024-q1.csv", "file=report-2025-q3.csv"],
  ];
  const server = await replay(
    t,
    pairs.map(([recorded], index) => entry(`${S}/${index}?${recorded}`, recorded)),
  );
  for (const [index, [recorded, asked]] of pairs.entries())
    assert.deepEqual(await verdicts(server, `/${index}?${asked}`, `/${index}?${asked}`), [
      `nearest ${recorded}`,
      `nearest ${recorded}`,
    ]);
});

test("the config declares values fresh, for --match exact too, however they look", async (t) => {
  const entries = [
    json(
      `POST ${S}/list`,
      { items: [{ key: 1, rank: 1 }] },
      { post: { items: [{ key: 1 }] }, sent: { "X-Op-Id": A }, headers: { "X-Op": A } },
    ),
    ...[5, 5, 6].map((id, index) => json(`${S}/notes/${id}`, { id, index })),
  ];
  const server = await replay(t, entries, {
    match: "exact",
    matching: { fresh: ["items.*.key", "X-Op-Id"], paths: ["/notes/:id"] },
  });
  const got = await server.get("/list", { body: { items: [{ key: 9 }] }, headers: { "x-op-id": B } });
  assert.deepEqual([got.source, got.json(), got.headers["x-op"]], ["har", { items: [{ key: 9, rank: 1 }] }, B]);
  assert.deepEqual(await verdicts(server, "/notes/70", "/notes/80", "/notes/70", "/notes/70/x"), [
    'har {"id":70,"index":0}',
    'har {"id":80,"index":2}',
    'har {"id":70,"index":1}',
    "miss",
  ]);
  assert.equal(await verdict(await replay(t, entries, { match: "exact" }), "/notes/70"), "miss");
});

test("with a live server, a guess is never bound, and each write with a new key goes there", async (t) => {
  const server = await recording(t, (_, response, call) => response.end(String(call)));
  const pay = (key) => ["/pay", { body: { idempotencyKey: key } }];
  const search = (id) => [`/search?requestId=${id}`];
  assert.deepEqual(
    await verdicts(server, put(A), put(B), pay(uuid(1)), pay(uuid(2)), search(uuid(3)), search(uuid(4))),
    ["live 1", "live 2", "live 3", "live 4", "live 5", "live 6"],
  );
});

test("--debug gives each binding and its evidence", async (t) => {
  const server = await serve(t, [fileWith("a.har", har([recordedPut(A)])), "--debug"]);
  await verdicts(server, put(B), put(B));
  await server.printed(
    new RegExp(
      `har +PUT .*the same request.* ${B} stands for ${A} \\(it looks random, and no earlier response has it\\)`,
    ),
  );
});

test("ids that the server gave out are never swapped, bound values never merge, and sessions share none", async (t) => {
  const story = fc.record({
    given: fc.integer({ min: 1, max: 3 }),
    made: fc.integer({ min: 1, max: 4 }),
    isUuid: fc.boolean(),
    steps: fc.array(
      fc.tuple(fc.constantFrom("ann", "bob"), fc.constantFrom("new", "again", "given", "stranger"), fc.nat()),
      { minLength: 6, maxLength: 16 },
    ),
  });
  for (const [round, { given, made, isUuid, steps }] of (
    await fc.sample(story, { seed: SEED, numRuns: 25 })
  ).entries()) {
    const id = (seed) => (isUuid ? uuid(`${round} ${seed}`) : noise(`${round} ${seed}`, 21));
    const [theirs, recorded] = [given, made].map((length, side) =>
      Array.from({ length }, (_, index) => id(`${side} ${index}`)),
    );
    const server = await replay(t, [
      json(`${S}/users`, theirs),
      json(`${S}/users/${theirs[0]}`, theirs[0]),
      ...recorded.map(recordedPut),
      json(`${S}/todos`, [...theirs, ...recorded]),
    ]);
    const own = { ann: [], bob: [] };
    for (const [index, [user, action, pick]] of steps.entries()) {
      const headers = { "x-server-replay-session": user };
      const mine = own[user];
      if (action === "given") assert.equal(await verdict(server, ...put(theirs[pick % given], headers)), "miss");
      else if (action === "stranger")
        assert.equal(await verdict(server, `/users/${theirs[1 + (pick % 3)] ?? id(index)}`, { headers }), "miss");
      else if (action === "new" || !mine.length)
        assert.equal(
          await verdict(server, ...put(mine[mine.push(id(index)) - 1], headers)),
          `nearest "${mine.at(-1)}"`,
        );
      else
        assert.equal(
          await verdict(server, ...put(mine[pick % mine.length], headers)),
          `${pick % mine.length < made ? "har" : "nearest"} "${mine[pick % mine.length]}"`,
        );
      assert.deepEqual((await server.get("/todos", { headers })).json(), [
        ...theirs,
        ...recorded.map((one, at) => mine[at] ?? one),
      ]);
    }
  }
});

test("a request that was itself recorded gets that entry, whatever else is like it", async (t) => {
  const value = fc.constantFrom(A, B, noise(1), RECORDED_AT, "2020-01-15", 7, "word", [1, 2], { id: A });
  const request = fc.record({
    path: fc.constantFrom("/x", `/x/${A}`, `/x/${B}`, "/x/2020-01-15", "/trpc/a,b"),
    query: fc.dictionary(fc.constantFrom("id", "state", "nonce", "page", "since", "action", "requestId", "t"), value, {
      maxKeys: 2,
    }),
    post: fc.option(
      fc.dictionary(fc.constantFrom("id", "method", "params", "from", "clientMutationId"), value, { maxKeys: 3 }),
      { nil: undefined },
    ),
  });
  const spell = ({ path, query }) =>
    `${path}?${new URLSearchParams(
      Object.entries(query)
        .sort()
        .map(([name, one]) => [name, typeof one === "string" ? one : JSON.stringify(one)]),
    )}`;
  const selector = (one) => JSON.stringify([spell(one), one.post && Object.entries(one.post).sort()]);
  for (const requests of await fc.sample(fc.uniqueArray(request, { minLength: 40, maxLength: 60, selector }), {
    seed: SEED,
    numRuns: 8,
  })) {
    const server = await replay(
      t,
      requests.map((one, index) =>
        entry(`${one.post ? "POST " : ""}${S}${spell(one)}`, `${index} ${A}`, { post: one.post }),
      ),
    );
    for (const [index, one] of [...requests.entries()].reverse()) {
      const headers = { "x-server-replay-session": String(index) };
      assert.equal(await verdict(server, spell(one), { body: one.post, headers }), `har ${index} ${A}`);
    }
  }
});

test("past the limit, the oldest binding is forgotten", () => {
  const bindings = new Bindings();
  for (let n = 0; n <= LIMITS.bindings; n++)
    bindings.add({
      kind: "token",
      name: "id",
      field: "body id",
      term: "session",
      recorded: uuid(n),
      asked: uuid(-n - 1),
    });
  assert.deepEqual(
    [bindings.size, bindings.toAsked(`${uuid(0)} ${uuid(1)}`)],
    [LIMITS.bindings, `${uuid(0)} ${uuid(-2)}`],
  );
});

test("a value that is first seen in a read stays a guess, whatever it is called", async (t) => {
  const server = await replay(t, [
    json(`${S}/items/${A}`, A),
    json(`${S}/recent`, [A]),
    json(`${S}/sessions/${C}/state`, C),
  ]);
  const [other, session] = [`/items/${B}`, `/sessions/${uuid("d")}/state`];
  assert.deepEqual(await verdicts(server, other, other, `/items/${A}`, "/recent", session, session), [
    `nearest "${B}"`,
    `nearest "${B}"`,
    `har "${A}"`,
    `har ["${A}"]`,
    `nearest "${uuid("d")}"`,
    `nearest "${uuid("d")}"`,
  ]);
});

test("under an id's name, the time and short random text are fresh, and names that people chose are not", async (t) => {
  async function listAfter(name, recorded, asked) {
    const server = await replay(t, [
      entry(`POST ${S}/notes`, "", { post: { [name]: recorded } }),
      json(`${S}/notes`, recorded),
    ]);
    await server.get("/notes", { body: { [name]: asked } });
    return (await server.get("/notes")).json();
  }
  const fresh = [
    [1797749159701, 1797749999999],
    ["0.5772156649015329", "0.141592653589793"],
    ["1797749159701-k3j9x0a", "1797749999999-zzqpd1m"],
    ["09r9rxofn6vu", "jl129udhpa"],
    ["k2jdhspqa", "x9vbnmtre"],
  ];
  for (const [recorded, asked] of fresh) assert.equal(await listAfter("id", recorded, asked), asked);
  const chosen = [
    ["id", "groceries", "household"],
    ["id", "report2025", "report2026"],
    ["id", 12345678, 87654321],
    ["title", "k2jdhspqa", "x9vbnmtre"],
  ];
  for (const [name, recorded, asked] of chosen) assert.equal(await listAfter(name, recorded, asked), recorded);
});

test("a declared id of some length is replaced in paths and in any text, whoever gave it out", async (t) => {
  const server = await replay(
    t,
    [
      entry(`${S}/first`, "note-1001"),
      entry(`POST ${S}/notes`, "", { post: { id: "note-1001" } }),
      entry(`${S}/notes/note-1001`, "<p>note-1001"),
    ],
    { matching: { fresh: ["id"] } },
  );
  await server.get("/notes", { body: { id: "note-2002" } });
  assert.deepEqual(await verdicts(server, "/notes/note-2002", "/first"), ["har <p>note-2002", "har note-2002"]);
});

test("a JSON-RPC id comes back in a response that is an event", async (t) => {
  const call = (id, name) => ({ jsonrpc: "2.0", id, method: "tools/call", params: { name } });
  const server = await replay(t, [
    entry(`POST ${S}/mcp`, 'event: message\ndata: {"id":1,"result":{"id":1}}\n\n', {
      post: call(1, "sum"),
      type: "text/event-stream",
    }),
  ]);
  assert.deepEqual(await verdicts(server, ["/mcp", { body: call(5, "sum") }], ["/mcp", { body: call(6, "erase") }]), [
    'har event: message\ndata: {"id":5,"result":{"id":1}}\n\n',
    "miss",
  ]);
});
