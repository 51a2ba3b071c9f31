// An id that a client makes for a new item is that item's id in all later responses.
import assert from "node:assert/strict";
import test from "node:test";
import { uuid } from "../../support/asking.js";
import { json } from "../../support/har.js";
import { replay } from "../../support/servers.js";

const S = "https://a.test";
const [A, B, X, Y] = ["a", "b", "x", "y"].map(uuid);
const rows = (...ids) => ids.map((id) => ({ id }));

for (const [name, status, sent, listOf] of [
  ["rows", 200, (id) => ({ id }), rows],
  ["rows with a 201", 201, (id) => ({ id }), rows],
  ["bare ids", 200, (id) => ({ ref: id }), (...ids) => ({ refs: ids })],
  ["rows with other texts", 200, (id, text) => ({ id, text }), (...ids) => ({ lines: rows(...ids) })],
])
  for (const firstLists of [true, false])
    test(`a second POST lists both of the client's ids, as ${name}, where the first ${firstLists ? "lists its own" : "is acknowledged"}`, async (t) => {
      const server = await replay(t, [
        json(`POST ${S}/lines`, firstLists ? listOf(A) : { ok: true }, { status, post: sent(A, "tea") }),
        json(`POST ${S}/lines`, listOf(A, B), { status, post: sent(B, "jam") }),
      ]);
      await server.get("/lines", { body: sent(X, "tea") });
      assert.deepEqual((await server.get("/lines", { body: sent(Y, "jam") })).json(), listOf(X, Y));
    });

for (const [name, first, second] of [
  ["each returns its own item", rows(A), rows(B)],
  ["each lists both", rows(A, B), rows(A, B)],
  ["the second refers to the first", { id: A, size: "3 kB" }, { id: B, size: "4 kB", parents: [A] }],
])
  test(`look-ups by POST rename nothing where ${name}`, async (t) => {
    const server = await replay(t, [
      json(`POST ${S}/find`, first, { post: { id: A } }),
      json(`POST ${S}/find`, second, { post: { id: B } }),
      json(`${S}/all`, rows(A, B)),
    ]);
    await server.get("/find", { body: { id: X } });
    assert.deepEqual((await server.get("/all")).json(), rows(A, B));
  });

for (const [shape, recorded, own] of [
  ["a UUID", A, X],
  ["a time", "1579089600123", "1799089600456"],
  ["a time as a number", 1579089600123, 1799089600456],
  ["a short text", "k3x9a", "p7q2z"],
  ["a counter with a prefix", "tmp-1", "tmp-7"],
])
  for (const [reply, status, responseFor] of [
    ["a 201", 201, (id) => ({ id, text: "tea" })],
    ["its echo", 200, (id) => ({ id, text: "tea" })],
    ["an acknowledgement", 200, () => ({ ok: true })],
    ["a count", 200, () => ({ count: 1 })],
  ])
    test(`an ignored id that is ${shape} is in the list, after ${reply}`, async (t) => {
      const entries = [
        json(`POST ${S}/notes`, responseFor(recorded), { status, post: { id: recorded, text: "tea" } }),
        json(`${S}/notes`, [{ id: recorded, text: "tea" }]),
      ];
      const server = await replay(t, entries, { matching: { ignoreBody: ["id"] } });
      const made = await server.get("/notes", { body: { id: own, text: "tea" } });
      assert.deepEqual([made.source, made.json()], ["har", responseFor(own)]);
      assert.deepEqual((await server.get("/notes")).json(), [{ id: own, text: "tea" }]);
    });

for (const [name, field, recorded, own, before] of [
  ["text", "text", "green tea", "jam", []],
  ["small number", "id", 1, 2, []],
  ["id that the server gave", "id", A, X, [{ id: A }]],
  ["short id that the server gave", "id", "k3x9a", "p7q2z", [{ id: "k3x9a" }]],
])
  test(`an ignored ${name} stays as it was recorded`, async (t) => {
    const list = [{ [field]: recorded }];
    const entries = [
      json(`${S}/notes`, before),
      json(`POST ${S}/notes`, { ok: true }, { status: 201, post: list[0] }),
      json(`${S}/notes`, list),
    ];
    const server = await replay(t, entries, { matching: { ignoreBody: [field] } });
    await server.get("/notes", { body: { [field]: own } });
    assert.deepEqual((await server.get("/notes")).json(), list);
  });
