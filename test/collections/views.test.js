// What a write does to the other responses that show its items, and what the recording still knows.
import assert from "node:assert/strict";
import test from "node:test";
import { backEnd, CREATE, call, LOOK, MILK, NOTES } from "../support/collections.js";

const [RENT, BINS, POST] = NOTES;
const LEASE = { ...RENT, title: "lease" };
const RENAME = call("PATCH /notes/1", LEASE, { title: "lease" });
const valueAt = async (server, ...request) => (await server.send(...request)).json();

test("a nested copy keeps up, unless the recording shows that it doesn't", async (t) => {
  const around = (note) => [call("/log", { first: RENT }), call("/home", { top: note, rooms: [{ id: 8, size: 2 }] })];
  const server = await backEnd(t, [...LOOK, ...around(RENT), RENAME, ...around(LEASE)]);
  await server.send("PATCH /notes/1", { title: "deposit" });
  await server.send("POST /home", { size: 3 });
  assert.equal((await valueAt(server, "/log")).first.title, "rent");
  assert.equal((await valueAt(server, "/home")).top.title, "deposit");
});

test("a count that followed the items is worked out, and one that may have is flagged", async (t) => {
  const counts = (count) => [call("/notes/count", count), call("/stats", { notes: count, rooms: 3 })];
  const followed = await backEnd(t, [...LOOK, ...counts(3), ...CREATE, ...counts(4)]);
  for (const title of ["eggs", "tea"]) await followed.send("POST /notes", { title });
  assert.equal(await followed.seen("/notes/count"), "200 derived 5");
  assert.equal(await followed.seen("/stats"), '200 derived {"notes":5,"rooms":3}');
  const once = await backEnd(t, [...LOOK, call("/notes/count", 3)]);
  await once.send("DELETE /notes/2");
  assert.equal(await once.seen("/notes/count"), "200 nearest 3");
});

test("a read that a recorded write changed is flagged after another write, and one that it didn't change is not", async (t) => {
  const reads = (letters) => [call("/length", { letters }), call("/theme", { dark: true })];
  const server = await backEnd(t, [...LOOK, ...reads(12), RENAME, ...reads(13)]);
  await server.send("PATCH /notes/2", { title: "recycling" });
  assert.deepEqual([(await server.send("/length")).source, (await server.send("/theme")).source], ["nearest", "har"]);
});

test("a relation is an id or an object, as each endpoint has it", async (t) => {
  const [hall, attic] = ["hall", "attic"].map((label, index) => ({ id: index + 1, label }));
  const list = call("/notes", [
    { ...RENT, room: hall },
    { ...BINS, room: attic },
  ]);
  const server = await backEnd(t, [list, call("/notes/1", { ...RENT, room: 1 })]);
  assert.equal((await valueAt(server, "/notes/2")).room, 2);
  await server.send("PATCH /notes/2", { room: 1 });
  assert.deepEqual(
    (await valueAt(server, "/notes")).map(({ room }) => room),
    [hall, hall],
  );
  await server.send("PATCH /notes/2", { room: 9 });
  assert.equal((await server.send("/notes")).source, "nearest");
});

test("a new field shows in the response of the write that sent it", async (t) => {
  const server = await backEnd(t, [LOOK[0], call("/notes/1", { ...RENT, text: "By Friday" }), RENAME]);
  assert.deepEqual(await valueAt(server, "PATCH /notes/1", { colour: "red" }), { ...RENT, colour: "red" });
});

test("a JSON Patch sets the fields that it names, and no other array is taken for an item's fields", async (t) => {
  const replace = (path, value) => [{ op: "replace", path, value }];
  for (const recorded of [[], [call("PATCH /notes/1", LEASE, replace("/title", "lease"))]]) {
    const server = await backEnd(t, [...LOOK, ...recorded]);
    await server.send("PATCH /notes/2", replace("/state", "late"));
    for (const [line, body] of [
      ["PATCH /notes/3", [{ op: "move", from: "/title", path: "/state" }]],
      ["POST /notes", [{ title: "eggs" }, { title: "tea" }]],
    ])
      assert.notEqual((await server.send(line, body)).source, "derived");
    assert.deepEqual(await valueAt(server, "/notes"), [RENT, { ...BINS, state: "late" }, POST]);
  }
});

test("an array or an empty object beside a list keeps its bytes on another page", async (t) => {
  const pageOf = (page, rows) => call(`/notes?size=1&page=${page}`, { rows, errors: [], meta: {}, page });
  const server = await backEnd(t, [pageOf(1, [RENT]), pageOf(2, [BINS]), pageOf(3, [POST]), LOOK[1]]);
  await server.send("DELETE /notes/1");
  assert.deepEqual(await valueAt(server, "/notes?size=1&page=2"), { rows: [POST], errors: [], meta: {}, page: 2 });
});

test("a search may be inside an expression", async (t) => {
  const search = (word) => `/notes?filter=${encodeURIComponent(`contains(title,'${word}')`)}`;
  const server = await backEnd(t, [...LOOK, call(search("en"), [RENT])]);
  assert.equal(await server.ids(search("s")), "derived 2,3");
});

test("a write is refused again if it has the one value that only a refused write had", async (t) => {
  const create = (title, response, status) => call("POST /notes", response, { title, state: "open" }, { status });
  const server = await backEnd(t, [LOOK[0], create("", { error: "Empty" }, 422), create("milk", MILK, 201)]);
  assert.equal(await server.seen("POST /notes", { title: "", state: "done" }), '422 derived {"error":"Empty"}');
  assert.equal((await server.send("POST /notes", { title: "eggs", state: "open" })).status, 201);
  assert.equal(await server.ids("/notes"), "derived 1,2,3,5");
});

test("the first new item gets the polls and the settings of the recorded one, until that is created too", async (t) => {
  const polls = ["open", "busy", "done"].map((state) => call("/notes/4", { ...MILK, state }));
  const server = await backEnd(t, [LOOK[0], CREATE[0], ...polls, call("/notes/4/share", { noteId: 4, views: 4 })]);
  for (const title of ["eggs", "tea"]) await server.send("POST /notes", { title });
  for (const state of ["open", "busy", "done"])
    assert.equal(await server.seen("/notes/5"), `200 nearest ${JSON.stringify({ id: 5, title: "eggs", state })}`);
  assert.equal(await server.seen("/notes/5/share"), '200 nearest {"noteId":5,"views":4}');
  assert.equal(await server.seen("/notes/6/share"), "miss");
  await server.send("POST /notes", { title: "milk" });
  assert.equal(await server.seen("/notes/5/share"), "miss");
});

test("a page past the known items is flagged, unless the recording has the list's end", async (t) => {
  const pages = [call("/notes?size=1&page=1", [RENT]), call("/notes?size=1&page=2", [BINS]), LOOK[1]];
  assert.equal(await (await backEnd(t, pages)).seen("/notes?size=1&page=4"), "200 nearest []");
  const whole = await backEnd(t, [...pages, call("/notes?size=1&page=3", [])]);
  assert.equal(await whole.seen("/notes?size=1&page=4"), "200 derived []");
});

const NINE = Array.from({ length: 9 }, (_, index) => ({ id: index + 1, title: `note ${"abcdefghi"[index]}` }));
const pagesWith = (around) =>
  [1, 2, 3].map((page) =>
    call(`/notes?page=${page}&size=3`, { rows: NINE.slice(3 * page - 3, 3 * page), ...around(page) }),
  );

test("the number of pages is told from a size that is the same by its name, or else flagged", async (t) => {
  const named = await backEnd(
    t,
    pagesWith(() => ({ size: 3, pages: 3, total: 9 })),
  );
  assert.match(await named.seen("/notes?page=1&size=2"), /^200 derived .*"size":2,"pages":5/);
  const unnamed = await backEnd(
    t,
    pagesWith(() => ({ n: 3, total: 9 })),
  );
  assert.equal((await unnamed.send("/notes?page=1&size=2")).source, "nearest");
});

test("a page has just the links that the API gives a first, a middle or a last page", async (t) => {
  const to = (page, size = 3) => ({ href: `/notes?page=${page}&size=${size}` });
  const links = (page) => ({
    total: 9,
    links: { ...(page > 1 && { prev: to(page - 1) }), ...(page < 3 && { next: to(page + 1) }) },
  });
  const server = await backEnd(t, pagesWith(links));
  const linksOf = async (page) => (await valueAt(server, `/notes?page=${page}&size=2`)).links;
  assert.deepEqual(await linksOf(2), { prev: to(1, 2), next: to(3, 2) });
  assert.deepEqual(await linksOf(5), { prev: to(4, 2) });
  assert.equal((await server.send("/notes?page=1&size=20")).source, "nearest");
});

test("a new item's own URL has its own key, in a field and in Location", async (t) => {
  const linked = (note) => ({ ...note, self: `/v1/notes/${note.id}.json` });
  const headers = { Location: "/v1/notes/4.json" };
  const create = call("POST /notes", linked(MILK), { title: "milk" }, { status: 201, headers });
  const response = await (await backEnd(t, [call("/notes", NOTES.map(linked)), create])).send("POST /notes", {
    title: "eggs",
  });
  assert.deepEqual([response.json().self, response.headers.location], ["/v1/notes/5.json", "/v1/notes/5.json"]);
});

test("a list that leaves out the done items unasked goes on doing so, and one that has them keeps them", async (t) => {
  const done = call("/notes?state=done", [BINS]);
  for (const [rows, left] of [
    [[RENT, POST], "derived 3"],
    [NOTES, "derived 1,2,3"],
  ]) {
    const server = await backEnd(t, [call("/notes", rows), done]);
    await server.send("PATCH /notes/1", { state: "done" });
    assert.deepEqual([await server.ids("/notes"), await server.ids("/notes?state=done")], [left, "derived 1,2"]);
  }
});
