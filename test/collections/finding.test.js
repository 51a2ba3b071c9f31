// Generous in finding a collection, and strict in joining two lists.
import assert from "node:assert/strict";
import test from "node:test";
import { backEnd, CREATE, call, LOOK, MILK, NOTES } from "../support/collections.js";

const [RENT, BINS, POST] = NOTES;
const valueAt = async (server, ...request) => (await server.send(...request)).json();

test("a list whose rows have an id of their own is a collection, though no row was opened", async (t) => {
  const server = await backEnd(t, [call("/notes", { notes: NOTES })]);
  await server.send("POST /notes", { title: "milk" });
  await server.send("DELETE /notes/2");
  assert.equal(await server.ids("/notes"), "derived 1,3,4");
});

test("a list with a repeated id, and a list inside an item, are no collections", async (t) => {
  const tagged = { ...RENT, tags: [{ id: 7, label: "home" }] };
  const server = await backEnd(t, [call("/events", [RENT, RENT]), LOOK[0], call("/notes/1", tagged)]);
  assert.equal(await server.seen("DELETE /events/1"), "miss");
  await server.send("PATCH /notes/1", { title: "lease" });
  assert.deepEqual(await valueAt(server, "/notes/1"), { ...tagged, title: "lease" });
});

test("an id is the key, though another field is unique too and shows in another collection's create", async (t) => {
  const people = ["Ada", "Ben"].map((name, index) => ({ name, id: 50 + index, mail: `${name}@a.test` }));
  const create = call("POST /notes", { ...MILK, owner: people[0] }, { title: "milk" }, { status: 201 });
  const server = await backEnd(t, [LOOK[0], create, call("/people", people)]);
  assert.equal((await valueAt(server, "POST /people", { name: "Cy" })).id, 52);
});

test("a key may be nested, and an item may be written by a second one", async (t) => {
  const rows = NOTES.map(({ id, title }) => ({ meta: { ref: `n${id}`, title } }));
  const nested = await backEnd(t, [call("/find", { rows }), call("/one?ref=n1", { row: rows[0] })]);
  assert.deepEqual(await valueAt(nested, "/one?ref=n2"), { row: rows[1] });

  const named = NOTES.map((note) => ({ ...note, id: `${note.id}f3c9a1e-7b2d-4c8e-9a41-5d6e7f8a9b0c` }));
  const edit = call(`PATCH /edit/${named[0].id}`, undefined, { state: "done" }, { status: 204 });
  const after = call("/all", named.with(0, { ...named[0], state: "done" }));
  const server = await backEnd(t, [call("/all", named), call("/by-title/rent", named[0]), edit, after]);
  await server.send(`PATCH /edit/${named[2].id}`, { state: "late" });
  assert.equal((await valueAt(server, "/by-title/post")).state, "late");
});

test("a count at the list's own URL doesn't spoil the list", async (t) => {
  const server = await backEnd(t, [call("/notes?count=1", [{ total: 3 }]), ...LOOK]);
  assert.deepEqual(await valueAt(server, "/notes/2"), BINS);
});

test("a POST that got a 200 creates, if the list then has one more row", async (t) => {
  const rows = NOTES.map(({ title, state }) => ({ title, state }));
  const made = { title: "milk", state: "open" };
  const server = await backEnd(t, [
    ...[call("/all", rows), call("/get?title=rent", rows[0])],
    ...[call("POST /add", made, { title: "milk" }), call("/all", [...rows, made])],
  ]);
  assert.deepEqual(await valueAt(server, "POST /add", { title: "eggs" }), { title: "eggs", state: "open" });
});

test("what all rows have in common doesn't join two lists", async (t) => {
  const shared = { team: 9, state: "open" };
  const [notes, rooms] = [
    ["title", "rent", "bins"],
    ["label", "attic", "hall"],
  ].map(([field, ...values]) => values.map((value, index) => ({ id: index + 1, [field]: value, ...shared })));
  const server = await backEnd(t, [call("/notes", notes), call("/rooms", rooms), call("/notes/1", notes[0])]);
  await server.send("DELETE /notes/2");
  assert.deepEqual(await valueAt(server, "/rooms"), rooms);
});

test("to leave a list of some items is not to be deleted, but a delete at the item's own URL is", async (t) => {
  const unpin = call("DELETE /pinned/1", undefined, undefined, { status: 204 });
  const server = await backEnd(t, [...LOOK, call("/pinned", [RENT, POST]), unpin, call("/pinned", [POST])]);
  await server.send("DELETE /pinned/1");
  assert.deepEqual([await valueAt(server, "/notes"), await valueAt(server, "/pinned")], [NOTES, [POST]]);
  await server.send("DELETE /notes/3");
  assert.deepEqual([await valueAt(server, "/notes"), await valueAt(server, "/pinned")], [[RENT, BINS], []]);
});

test("a header or a parameter that gives every row other words keeps those rows out of one store", async (t) => {
  const french = NOTES.map((note, index) => ({ ...note, title: ["loyer", "poubelles", "courrier"][index] }));
  for (const [line, sent] of [["/notes?in=fr"], ["/notes", { "x-shop": "paris" }]]) {
    const first = call("/notes", NOTES, undefined, { sent: sent && { "x-shop": "york" } });
    const server = await backEnd(t, [first, LOOK[1], call(line, french, undefined, { sent })]);
    await server.send("PATCH /notes/1", { title: "lease" });
    assert.deepEqual(await valueAt(server, line, undefined, sent), french);
  }
});

test("numbers, times and tokens that change by themselves, and an edit of every row, split nothing", async (t) => {
  const rowsAt = (turn) =>
    NOTES.map((note) => ({
      ...note,
      views: turn,
      seen: `2020-01-15T12:00:0${turn}Z`,
      link: `https://a.test/file?signature=${turn}`,
    }));
  const closed = NOTES.map((note) => ({ ...note, state: "shut" }));
  for (const entries of [
    [call("/notes", rowsAt(1)), call("/notes", rowsAt(2), undefined, { sent: { "x-try": "2" } })],
    [LOOK[0], call("PUT /shut-all", {}), call("/notes", closed, undefined, { sent: { "x-try": "2" } })],
    [LOOK[0], ...CREATE],
  ])
    assert.equal(await (await backEnd(t, entries)).seen("DELETE /notes/2"), "204 derived");
});
