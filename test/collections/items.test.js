import assert from "node:assert/strict";
import test from "node:test";
import { replayMiddleware } from "../../dist/index.js";
import { AS_PAGE, as, uuid } from "../support/asking.js";
import { run, serve } from "../support/cli.js";
import { ask } from "../support/client.js";
import { backEnd, CREATE, call, LOOK, MILK, NOTES, S } from "../support/collections.js";
import { fileWith } from "../support/files.js";
import { entry, har, RECORDED_AT } from "../support/har.js";
import { upstream } from "../support/servers.js";
import { conversation, listener } from "../support/timeline.js";

const why = (response) => response.headers["x-server-replay-why"];

test("an item that was only listed has the shape of an opened one, and says what it borrowed", async (t) => {
  const server = await backEnd(t, [LOOK[0], call("/notes/1", { note: { ...NOTES[0], text: "long" }, ok: true })]);
  const response = await server.send("/notes/2");
  assert.deepEqual([response.source, response.json()], ["derived", { note: { ...NOTES[1], text: "long" }, ok: true }]);
  assert.match(why(response), /borrowed from another item: text$/);
  assert.equal(await server.seen("/notes/9"), "miss");
  assert.equal(await server.seen("DELETE /notes/9"), "miss");
  assert.equal((await server.control("verify")).nearest.length, 1);
});

test("a write that was never recorded means what it usually means, and says so", async (t) => {
  const server = await backEnd(t, LOOK);
  const created = await server.send("POST /notes", { title: "tea", state: "open" });
  assert.deepEqual([created.status, created.text], [201, '{"id":4,"title":"tea","state":"open"}']);
  assert.match(why(created), /^assumed/);
  assert.equal(await server.seen("PATCH /notes/2", { title: "x" }), '200 derived {"id":2,"title":"x","state":"done"}');
  assert.equal(await server.seen("PUT /notes/3", { title: "y" }), '200 derived {"id":3,"title":"y"}');
  assert.equal(await server.seen("DELETE /notes/1"), "204 derived");
  assert.match(await server.seen("/notes/1"), /^404 derived/);
  assert.equal(await server.ids("/notes"), "derived 2,3,4");
  assert.equal(await server.seen("POST /notes/2/archive", {}), "miss");
});

test("a write that the API refused is not assumed to work", async (t) => {
  const server = await backEnd(t, [...LOOK, call("DELETE /notes/1", { error: "no" }, undefined, { status: 403 })]);
  assert.equal(await server.seen("DELETE /notes/1"), '403 har {"error":"no"}');
  assert.doesNotMatch(await server.seen("DELETE /notes/2"), /derived/);
  assert.match(await server.ids("/notes"), / 1,2,3$/);
});

test("two kinds of item that share an id and a status don't change each other, but a copy changes", async (t) => {
  const tags = [
    { id: 1, title: "home", state: "open" },
    { id: 2, title: "work", state: "done" },
  ];
  const board = {
    pinned: NOTES[0],
    recent: [
      { id: 1, title: "rent" },
      { id: 2, title: "bins" },
    ],
    tag: tags[0],
    owner: { id: 1, state: "open" },
  };
  const server = await backEnd(t, [...LOOK, call("/tags", tags), call("/tags/2", tags[1]), call("/board", [board, 0])]);
  await server.send("PATCH /notes/1", { title: "paid", state: "done" });
  await server.send("DELETE /notes/2");
  assert.equal(await server.seen("/tags"), `200 har ${JSON.stringify(tags)}`);
  const changed = { ...board, pinned: { id: 1, title: "paid", state: "done" }, recent: [{ id: 1, title: "paid" }] };
  assert.equal(await server.seen("/board"), `200 derived ${JSON.stringify([changed, 0])}`);
  await server.send("DELETE /notes/1");
  assert.deepEqual((await server.send("/board")).json()[0], { ...board, recent: [] });
});

test("untouched bytes stay, typed text stays text, and the headers fit", async (t) => {
  const row = (id, title) => `{ "z" : 1.10, "id" : ${id}, "title" : ${title} }`;
  const list = (...rows) => `{\r\n "b": "\\u00e9", "items": [\r\n  ${rows.join(",\r\n  ")}\r\n ] }\n`;
  const [first, second] = ["9007199254740993", "9007199254740995"];
  const options = {
    type: "application/json",
    headers: { etag: '"old"', "content-md5": "x", "access-control-allow-origin": "*" },
  };
  const server = await backEnd(t, [
    entry(`${S}/n`, list(row(first, '"a\\/b"'), row(second, '"c"')), options),
    entry(`${S}/n/${first}`, row(first, '"a\\/b"'), options),
  ]);
  const typed = JSON.stringify('</script> "$&" \\ \n 日本');
  await server.send(`PATCH /n/${second}`, `{"title":${typed}}`);
  await server.send("POST /n", '{"title":"new","z":12345678901234567890}');
  const { text, headers, bytes } = await server.send("/n", undefined, { origin: "http://localhost:1" });
  const made = row("9007199254740996", '"new"').replace("1.10", "12345678901234567890");
  assert.equal(text, list(row(first, '"a\\/b"'), row(second, typed), made));
  assert.deepEqual(
    [Number(headers["content-length"]), headers["content-md5"], headers["access-control-allow-origin"]],
    [bytes.length, undefined, "http://localhost:1"],
  );
  assert.match(headers.etag, /^W\/"/);
});

test("a form's fields map by their echo, and the server's own fields are made anew", async (t) => {
  const stamp = (seconds) => new Date(RECORDED_AT + seconds * 1000).toISOString();
  const rows = ["a", "b"].map((name, index) => ({ ref: `T-00${index + 8}`, name, size: index, at: stamp(-1e6) }));
  const made = { ref: "T-010", name: "third", size: 77, at: stamp(2) };
  const form = "application/x-www-form-urlencoded";
  const server = await backEnd(t, [
    call("/t", rows),
    call("POST /t", made, "t[label]=third&t[size]=77", {
      status: 201,
      postType: form,
      headers: { location: "/t/T-010" },
    }),
    call("/t", [...rows, made]),
  ]);
  const response = await server.get("/t", as(form, "t[label]=12&t[size]=5"));
  const { at, ...rest } = response.json();
  assert.deepEqual([rest, response.headers.location], [{ ref: "T-011", name: "12", size: 5 }, "/t/T-011"]);
  assert.ok(Date.parse(at) > RECORDED_AT + 1e9);
});

test("an action does to another item what it did to the recorded one", async (t) => {
  const done = { ...NOTES[0], state: "done" };
  const server = await backEnd(t, [
    LOOK[0],
    call("POST /notes/1/finish", { ok: true }),
    call("/notes", NOTES.with(0, done)),
  ]);
  assert.equal(await server.seen("POST /notes/3/finish"), '200 derived {"ok":true}');
  assert.deepEqual(
    (await server.send("/notes")).json().map(({ state }) => state),
    ["open", "done", "done"],
  );
});

test("an object that is read and written at one URL is a collection of one", async (t) => {
  const me = { name: "Ann", theme: "light", plan: "free" };
  const posts = (name) => [{ by: { name, plan: "free" } }, { by: { name: "Cy", plan: "free" } }];
  const server = await backEnd(t, [
    call("/posts", posts("Ann")),
    call("/me", me),
    call("PATCH /me", { ...me, theme: "dark" }, { theme: "dark" }),
  ]);
  await server.send("PATCH /me", { name: "Bo" });
  assert.equal(await server.seen("/me"), `200 derived ${JSON.stringify({ ...me, name: "Bo" })}`);
  assert.deepEqual((await server.send("/posts")).json(), posts("Bo"));
});

test("a key that the client makes is kept", async (t) => {
  const [old, recorded, own] = [1, 2, 3].map((seed) => ({ id: uuid(seed), title: `title ${seed}` }));
  const server = await backEnd(t, [
    call("/n", [old]),
    call(`PUT /n/${recorded.id}`, recorded, { title: recorded.title }),
    call("/n", [old, recorded]),
  ]);
  await server.send(`PUT /n/${own.id}`, { title: own.title });
  assert.deepEqual((await server.send("/n")).json(), [old, own]);
});

test("a recorded write after a departure applies like any other, and releases its push", async (t) => {
  const socket = conversation("wss://a.test/ws", [[4.05, "receive", { added: MILK }]]);
  const server = await backEnd(t, [...LOOK, ...CREATE, socket]);
  const client = await listener(t, server);
  await server.send("DELETE /notes/2");
  assert.deepEqual(await client.heard(), []);
  assert.equal(await server.seen("POST /notes", { title: "milk" }), `201 derived ${JSON.stringify(MILK)}`);
  assert.deepEqual(await client.heard(), [JSON.stringify({ added: MILK })]);
  await server.send("POST /notes", { title: "milk" });
  assert.equal(await server.ids("/notes"), "derived 1,3,4,5");
});

test("each session has its own changes, until a reset or a seek", async (t) => {
  const server = await backEnd(t, [...LOOK, ...CREATE]);
  await server.send("DELETE /notes/2");
  assert.equal(await server.ids("/notes", { "x-server-replay-session": "other" }), "har 1,2,3");
  await server.send("POST /__replay/seek", { entry: `${server.file}#2` });
  assert.equal(await server.ids("/notes"), "har 1,2,3,4");
  await server.send("DELETE /notes/4");
  assert.equal(await server.ids("/notes"), "derived 1,2,3");
  await server.send("POST /__replay/reset");
  assert.equal(await server.ids("/notes"), "har 1,2,3");
});

test("the calls of a batch are derived one by one", async (t) => {
  const rpc = (method, params, id = 1) => ({ jsonrpc: "2.0", id, method, params });
  const recorded = (method, params, result) =>
    call("POST /rpc", { jsonrpc: "2.0", id: 1, result }, rpc(method, params));
  const server = await backEnd(t, [
    recorded("all", {}, NOTES),
    recorded("one", { n: 1 }, NOTES[0]),
    recorded("add", { title: "milk" }, MILK),
    recorded("all", {}, [...NOTES, MILK]),
  ]);
  const response = await server.send("POST /rpc", [
    rpc("add", { title: "tea" }, 7),
    rpc("one", { n: 2 }, 8),
    rpc("all", {}, 9),
  ]);
  const tea = { id: 5, title: "tea", state: "open" };
  assert.deepEqual(
    [response.source, ...response.json().map(({ id, result }) => [id, result])],
    ["derived", [7, tea], [8, NOTES[1]], [9, [...NOTES, tea]]],
  );
});

test("nothing is derived where the settings say so", async (t) => {
  const live = await upstream(t);
  for (const options of [{ collections: false }, { match: "exact" }, { sequence: "order" }, { proxy: live.url }])
    assert.notEqual(
      (await (await backEnd(t, LOOK, options)).send("/notes/2")).source,
      "derived",
      JSON.stringify(options),
    );
});

test("a list whose key nothing shows is refused, until it is declared", async (t) => {
  const codes = [
    call(
      "/notes",
      NOTES.map(({ id, ...rest }) => ({ code: id, ...rest })),
    ),
  ];
  assert.equal(await (await backEnd(t, codes)).seen("DELETE /notes/2"), "miss");
  const { stdout } = await run(["ls", fileWith("a.har", har(codes)), "--collections"]);
  assert.match(stdout, /has no collection[\s\S]*GET \/notes has a list, but its rows have no id.*declare it/);
  const server = await backEnd(t, [LOOK[0]], { collections: [{ list: "/notes", item: "/note/:id", key: "id" }] });
  assert.equal(await server.seen("/note/2"), `200 derived ${JSON.stringify(NOTES[1])}`);
  await server.send("DELETE /note/2");
  assert.equal(await server.ids("/notes"), "derived 1,3");
});

test("a write past the limit is refused, and changes nothing", async (t) => {
  const server = await backEnd(t, LOOK);
  const body = { title: "x".repeat(6_000_000) };
  const statuses = [];
  for (const id of [1, 2, 2, 3]) statuses.push((await server.send(`PATCH /notes/${id}`, body)).status);
  assert.deepEqual(statuses, [200, 200, 200, 507]);
  assert.match((await server.send("POST /notes", body)).text, /limit of 16 MiB of changed items in one session/);
  assert.deepEqual((await server.send("/notes/3")).json(), NOTES[2]);
});

test("an assumed write takes fields in a wrapper, and a new reference brings its nested object along", async (t) => {
  const by = (id) => ({ userId: id, user: { id, name: `user ${id}` } });
  const rows = [
    { id: 11, title: "aa", ...by(1) },
    { id: 12, title: "bb", ...by(2) },
  ];
  const server = await backEnd(t, [call("/n", rows), call("/n/11", rows[0])]);
  assert.deepEqual((await server.send("PATCH /n/11", { note: { userId: 2 } })).json(), { ...rows[0], ...by(2) });
});

test("to repeat a recorded edit is no departure, but to skip a recorded write is", async (t) => {
  const edited = { ...NOTES[1], title: "new" };
  const entries = [
    ...LOOK,
    ...CREATE,
    call("PATCH /notes/2", edited, { title: "new" }),
    call("/notes", [...NOTES.with(1, edited), MILK]),
  ];
  const [follower, skipper] = [await backEnd(t, entries), await backEnd(t, entries)];
  await follower.send("POST /notes", { title: "milk" });
  for (const server of [follower, follower, skipper]) await server.send("PATCH /notes/2", { title: "new" });
  assert.deepEqual([await follower.ids("/notes"), await skipper.ids("/notes")], ["har 1,2,3,4", "derived 1,2,3"]);
});

test("the middleware derives only when it is told to", async (t) => {
  for (const [collections, status] of [
    [undefined, 418],
    [true, 200],
  ]) {
    const middleware = await replayMiddleware({ har: har(LOOK), collections, watch: false });
    t.after(() => middleware.close());
    const host = await upstream(t, (request, response) =>
      middleware(request, response, () => response.writeHead(418).end()),
    );
    assert.equal((await ask(host.port, "/notes/2")).status, status);
  }
});

test("the log doesn't say that a derived list waits for a recorded write", async (t) => {
  const server = await serve(t, [fileWith("a.har", har([...LOOK, ...CREATE]))]);
  await server.get("/notes/2", { method: "DELETE" });
  for (const path of ["/notes", "/notes", "/notes", "/end"]) await server.get(path);
  await server.printed(/miss .*\/end/);
  assert.match(server.output, /200 derived GET/);
  assert.doesNotMatch(server.output, /waiting/);
});

test("an id that was never seen is a miss wherever it is sent, and a page's own route gets no item", async (t) => {
  const server = await backEnd(t, [...LOOK, call("/note?n=1", NOTES[0])]);
  assert.deepEqual([await server.ids("/note?n=2"), await server.seen("/note?n=9")], ["derived 2", "miss"]);
  assert.notEqual((await server.send("/notes/2", undefined, AS_PAGE)).source, "derived");
});

test("a sign-in is not taken for an edit of the user", async (t) => {
  const [user, sent] = [
    { email: "ann@a.test", visits: 1 },
    { email: "ann@a.test", password: "hunter2-a" },
  ];
  const headers = { "set-cookie": "sid=a1b2c3d4e5f6a7b8c9d0; HttpOnly" };
  const server = await backEnd(t, [
    call("/session", { email: null, visits: 0 }),
    call("POST /session", user, sent, { headers }),
  ]);
  for (const turn of ["first", "second"])
    assert.match(String((await server.send("POST /session", sent)).headers["set-cookie"]), /^sid=/, turn);
});

test("an item with a plain word in a field named token is no sign-in", async (t) => {
  const coin = (id, token) => ({ id, token, amount: 10 * id });
  const server = await backEnd(t, [
    call("/coins", [coin(1, "ETH"), coin(2, "dai")]),
    call("POST /coins", coin(3, "SOL"), { token: "SOL", amount: 30 }),
    call("/coins", [coin(1, "ETH"), coin(2, "dai"), coin(3, "SOL")]),
  ]);
  assert.equal(
    await server.seen("POST /coins", { token: "BTC", amount: 5 }),
    '200 derived {"id":4,"token":"BTC","amount":5}',
  );
});

test("a response that counts the items is in doubt once their number has changed, and other numbers are not", async (t) => {
  const server = await backEnd(t, [...LOOK, call("/stats", { all: 3 }), call("/user", { id: 3, age: 40 })]);
  await server.send("PATCH /notes/2", { title: "x" });
  assert.equal(await server.seen("/stats"), '200 har {"all":3}');
  await server.send("POST /notes", { title: "y" });
  assert.deepEqual([await server.seen("/stats"), await server.ids("/user")], ['200 nearest {"all":3}', "har 3"]);
});

test("a nested list is stored although the server drops a member that the client adds to each row", async (t) => {
  const config = (label, more) => ({ theme: "dark", folders: [{ id: "a", label, ...more }] });
  const server = await backEnd(t, [
    call("/config", config("Alpha")),
    call("PUT /config", {}, config("Photos", { $$hashKey: "object:547" })),
    call("/config", config("Photos")),
  ]);
  await server.send("PUT /config", config("Music", { $$hashKey: "object:12" }));
  assert.match(await server.seen("/config"), /^200 derived .*"label":"Music"/);
});

test("a write in a multipart form is learnt, though it has a file", async (t) => {
  const postType = "multipart/form-data; boundary=b";
  const part = (name, value) => `--b\r\nContent-Disposition: form-data; ${name}\r\n\r\n${value}\r\n`;
  const form = (title) => `${part('name="title"', title)}${part('name="photo"; filename="a.png"', "PNG")}--b--\r\n`;
  const server = await backEnd(t, [
    ...LOOK,
    call("POST /notes", MILK, form("milk"), { status: 201, postType }),
    CREATE[1],
  ]);
  const created = await server.seen("POST /notes", form("tea"), { "content-type": postType });
  assert.equal(created, '201 derived {"id":5,"title":"tea","state":"open"}');
  assert.equal(await server.ids("/notes"), "derived 1,2,3,5");
});

test("tRPC's procedures are learnt, and derived in a batch that was never recorded", async (t) => {
  const result = (data) => [{ result: { data } }];
  const query = (names, input = {}) => `/trpc/${names}?batch=1&input=${encodeURIComponent(JSON.stringify(input))}`;
  const server = await backEnd(t, [
    call(query("note.list"), result(NOTES)),
    call(query("note.byId", { 0: { id: 1 } }), result(NOTES[0])),
    call("POST /trpc/note.add?batch=1", result(MILK), { 0: { title: "milk" } }),
    call(query("note.list"), result([...NOTES, MILK])),
    call("POST /trpc/note.remove?batch=1", result({ ok: true }), { 0: { id: 1 } }),
    call(query("note.list"), result([...NOTES.slice(1), MILK])),
  ]);
  await server.send("POST /trpc/note.add?batch=1", { 0: { title: "tea" } });
  await server.send("POST /trpc/note.remove?batch=1", { 0: { id: 2 } });
  assert.equal(await server.ids(query("note.list,note.byId", { 1: { id: 3 } })), "derived 1,3,5,3");
});

test("an action that is sent a reason also sets the flag that it set when recorded", async (t) => {
  const jobs = ["a1", "b2", "c3"].map((id) => ({ id, name: `job ${id}`, paused: false, note: "" }));
  const server = await backEnd(t, [
    call("/jobs", jobs),
    call("POST /jobs/a1/pause", {}, { reason: "holiday" }),
    call("/jobs", jobs.with(0, { ...jobs[0], paused: true, note: "holiday" })),
  ]);
  await server.send("POST /jobs/b2/pause", { reason: "repairs" });
  assert.deepEqual((await server.send("/jobs")).json(), jobs.with(1, { ...jobs[1], paused: true, note: "repairs" }));
});

test("a count that is spelled as a string is in doubt too, once the number of items has changed", async (t) => {
  const server = await backEnd(t, [...LOOK, call("/notes-count", { count: "3" })]);
  assert.equal((await server.send("/notes-count")).source, "har");
  await server.send("DELETE /notes/2");
  assert.equal((await server.send("/notes-count")).source, "nearest");
});
