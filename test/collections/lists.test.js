import assert from "node:assert/strict";
import test from "node:test";
import { backEnd, call, LOOK, NOTES } from "../support/collections.js";

const ROWS = ["pear", "fig", "yam", "kale", "leek", "bean", "plum"].map((title, index) => ({
  id: index + 11,
  title,
  kind: index % 2 ? "a" : "b",
}));
const OPEN = call("/r/11", ROWS[0]);

test("a filter is used only if it explains the recording, and could have failed to", async (t) => {
  const open = NOTES.filter(({ state }) => state === "open");
  const proven = await backEnd(t, [...LOOK, call("/notes?x=open", open)]);
  assert.equal(await proven.ids("/notes?x=done"), "derived 2");
  assert.doesNotMatch(await proven.ids("/notes?title=rent"), /derived/);
  const refuted = await backEnd(t, [...LOOK, call("/notes?state=open", [NOTES[0]])]);
  assert.doesNotMatch(await refuted.ids("/notes?state=done"), /derived/);
  const untested = await backEnd(t, [call("/notes?state=open", open), LOOK[1]]);
  assert.doesNotMatch(await untested.ids("/notes?state=done"), /derived/);
  await untested.send("PATCH /notes/1", { state: "done" });
  assert.equal(await untested.ids("/notes?state=open"), "derived 3");
});

test("a sort works for any field, but only in a way that was recorded", async (t) => {
  const server = await backEnd(t, [...LOOK, call("/notes?by=title", [NOTES[1], NOTES[2], NOTES[0]])]);
  assert.equal(await server.ids("/notes?by=state"), "derived 2,1,3");
  for (const other of ["-title", "size"]) assert.doesNotMatch(await server.ids(`/notes?by=${other}`), /derived/);
});

test("a page is not derived where two ways of paging fit the recording and disagree", async (t) => {
  const server = await backEnd(t, [call("/r", ROWS), call("/r?a=2&b=2", ROWS.slice(2, 4)), OPEN]);
  assert.doesNotMatch(await server.ids("/r?a=3&b=2"), /derived/);
  await server.send("DELETE /r/11");
  assert.equal(await server.ids("/r?a=2&b=2"), "derived 14,15");
});

test("a total counts the items that were never shown, and the reason says that there are some", async (t) => {
  const page = (number) =>
    call(`/r?p=${number}`, { code: 200, all: 70, pages: 24, rows: ROWS.slice(3 * number - 3, 3 * number) });
  const server = await backEnd(t, [
    page(1),
    page(2),
    OPEN,
    call("DELETE /r/16", {}),
    call("/r?p=1", { code: 200, all: 69, pages: 23, rows: ROWS.slice(0, 3) }),
  ]);
  await server.send("DELETE /r/12");
  const response = await server.send("/r?p=1");
  assert.deepEqual(response.json(), { code: 200, all: 69, pages: 23, rows: [ROWS[0], ROWS[2], ROWS[3]] });
  assert.match(response.headers["x-server-replay-why"], /held only some/);
});

test("a client can follow cursors to the end, past an item that it deleted", async (t) => {
  const page = (query, from, next) => call(`/r${query}`, { rows: ROWS.slice(from, from + 3), next });
  const server = await backEnd(t, [page("", 0, "c2Vj"), page("?c=c2Vj", 3, "dGhp"), page("?c=dGhp", 6, null), OPEN]);
  await server.send("DELETE /r/13");
  assert.equal(await server.ids("/r?c=c2Vj"), "derived 14,15,16");
  const first = (await server.send("/r")).json();
  assert.deepEqual((await server.send(`/r?c=${first.next}`)).json(), { rows: ROWS.slice(4), next: null });
});

test("headers keep their range, total and links", async (t) => {
  const link = (page, rel) => `<https://b.test/r?page=${page}>; rel="${rel}"`;
  const page = (number, range, links) =>
    call(`/r?page=${number}`, ROWS.slice(3 * number - 3, 3 * number), undefined, {
      headers: { "content-range": `rows ${range}/7`, link: links },
    });
  const server = await backEnd(t, [
    page(1, "0-2", link(2, "next")),
    page(2, "3-5", `${link(3, "next")}, ${link(1, "prev")}`),
    page(3, "6-6", link(2, "prev")),
    OPEN,
  ]);
  for (const id of [11, 12]) await server.send(`DELETE /r/${id}`);
  const { headers } = await server.send("/r?page=2");
  assert.deepEqual([headers["content-range"], headers.link], ["rows 3-4/5", link(1, "prev")]);
});

test("a list below an item is filtered by that item", async (t) => {
  const replies = [
    { id: 7, note: 1, text: "aa" },
    { id: 8, note: 2, text: "bb" },
  ];
  const made = { id: 9, note: 2, text: "cc" };
  const server = await backEnd(t, [
    ...LOOK,
    call("/notes/1/replies", [replies[0]]),
    call("/notes/2/replies", [replies[1]]),
    call("/notes/1/replies/7", replies[0]),
    call("POST /notes/2/replies", made, { text: "cc" }, { status: 201 }),
  ]);
  assert.equal(
    await server.seen("POST /notes/1/replies", { text: "dd" }),
    '201 derived {"id":10,"note":1,"text":"dd"}',
  );
  assert.deepEqual(
    [
      await server.ids("/notes/1/replies"),
      await server.ids("/notes/2/replies"),
      await server.seen("/notes/2/replies/8"),
    ],
    ["derived 7,10", "har 8", `200 derived ${JSON.stringify(replies[1])}`],
  );
  assert.doesNotMatch(await server.ids("/notes/3/replies"), /derived/);
  await server.send("POST /notes", { title: "new" });
  assert.equal(await server.seen("/notes/4/replies"), "200 derived []");
});

test("a list that changes by itself keeps its recorded rows, and says what it lacks", async (t) => {
  const server = await backEnd(t, [call("/r", ROWS.slice(0, 3)), call("/r", [ROWS[4], ROWS[0], ROWS[3]]), OPEN]);
  await server.send("DELETE /r/12");
  const response = await server.send("/r");
  assert.deepEqual([response.source, response.json()], ["nearest", [ROWS[0], ROWS[2]]]);
  assert.match(response.headers["x-server-replay-why"], /no rule explains this list/);
  assert.match((await server.control("collections")).collections[0].refused[0], /keeps its recorded rows/);
});

test("a bound and a sort name their field, a search skips times, and a bare link stays bare", async (t) => {
  const rows = ["pear", "fig", "yam"].map((title, index) => ({
    id: index + 11,
    has: { title, price: 9.5 - index, at: `2019-0${index + 1}-01` },
  }));
  const list = (query, ...some) =>
    call(
      `/r${query}`,
      some.map((index) => rows[index]),
    );
  const server = await backEnd(t, [
    list("", 0, 1, 2),
    list("?minPrice=8", 0, 1),
    list("?by=title", 1, 0, 2),
    list("?q=fig", 1),
    call("/r/11", rows[0]),
  ]);
  const asked = ["minPrice=9", "by=price", "q=2019", "q=a"];
  assert.deepEqual(await Promise.all(asked.map((query) => server.ids(`/r?${query}`))), [
    "derived 11",
    "derived 13,12,11",
    "derived ",
    "derived 11,13",
  ]);

  const page = (query, some, next) => call(`/r?${query}`, { some, next: next ? `https://b.test/r?p=${next}` : null });
  const ofKind = ROWS.filter(({ kind }) => kind === "b").slice(0, 3);
  const linked = await backEnd(t, [
    page("p=1", ROWS.slice(0, 3), 2),
    page("p=2", ROWS.slice(3, 6), 3),
    page("p=3", ROWS.slice(6)),
    page("kind=b&p=1", ofKind, 2),
    OPEN,
  ]);
  assert.equal((await linked.send("/r?kind=a&p=1")).json().next, null);
});
