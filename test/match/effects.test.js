import assert from "node:assert/strict";
import test from "node:test";
import { verdicts } from "../support/asking.js";
import { run, serve } from "../support/cli.js";
import { fileWith, folderWith } from "../support/files.js";
import { entry, har, RECORDED_AT } from "../support/har.js";
import { replay } from "../support/servers.js";
import { at } from "../support/timeline.js";

const S = "https://a.test";

const post = (path, body = {}, options = {}) => entry(`POST ${S}${path}`, "ok", { post: body, ...options });

async function effectsOf(entries, config = {}) {
  const cwd = folderWith({ "a.har": har(entries), ".server-replay.json": config });
  return JSON.parse((await run(["ls", "--json", "a.har"], { cwd })).stdout).map(({ effect }) => effect);
}

const CASES = {
  read: [
    ...[
      "/search",
      "/api/getCart",
      "/index/_msearch",
      "/search/users",
      "/users/list",
      "/shop.Cart/GetCart",
      "/api/get-post",
    ].map((path) => post(path)),
    ...["item-get", "getPost", "eth_getBalance", "tools/list", "post.get"].map((method) => post("/rpc", { method })),
    post("/", {}, { sent: { "X-Amz-Target": "Db.BatchGetItem" } }),
    post("/graphql", { operationName: "Posts", extensions: { persistedQuery: { sha256Hash: "a" } } }),
  ],
  beacon: [
    ...["/log", "/g/collect", "/analytics/event", "/api/7/envelope/", "/_vitals"].map((path) => post(path)),
    post("/x", {}, { extra: { _resourceType: "ping" } }),
  ],
  write: [
    ...[
      "/posts",
      "/login",
      "/log-in",
      "/searches",
      "/search/save",
      "/messages/5/read",
      "/todo-list",
      "/tracks",
      "/orders/5/status",
      "/targets",
      "/workouts/5/log",
      "/events",
      "/budget",
    ].map((path) => post(path)),
    ...["getOrCreate", "addToList", "markRead", "item-add", "saveSearch"].map((method) => post("/rpc", { method })),
    post("/logs", {}, { status: 201 }),
    post("/graphql", { query: "mutation GetReady { a }" }),
    entry(`PUT ${S}/search`),
  ],
};

for (const [effect, entries] of Object.entries(CASES)) {
  test(`ls calls each of these a ${effect}`, async () => {
    const told = await effectsOf(entries);
    assert.deepEqual(
      entries.filter((_, index) => told[index] !== effect).map(({ request }) => request.url + request.postData?.text),
      [],
    );
  });
}

test("a POST on a beat is a read; clicks, and a verb that writes, are not", async () => {
  const repeated = (path, times) =>
    times.map((seconds) => at(seconds, post(path, { now: RECORDED_AT + seconds * 1000 })));
  const told = await effectsOf([
    ...repeated("/state", [0, 5, 10.02, 15]),
    ...repeated("/next", [1, 2.5, 7, 8]),
    ...repeated("/increment", [0, 5, 10, 15]),
  ]);
  assert.deepEqual([told[0], told[4], told[8]], ["read", "write", "write"]);
});

test("the config overrules, by pattern or by `when`, and ls and --debug give the evidence", async (t) => {
  const matching = { reads: ["/report"], writes: [{ method: "GET", url: "/logout" }, { regex: "search$" }] };
  const entries = [post("/report"), entry(`${S}/logout`), post("/search"), post("/find")];
  assert.deepEqual(await effectsOf(entries, { matching }), ["read", "write", "write", "read"]);
  const file = fileWith("a.har", har(entries));
  assert.match(
    (await run(["ls", file])).stdout,
    /\/report {2}a write: it is a POST\n.*logout\n.*\/search {2}a read: its name has "search"/,
  );
  const server = await serve(t, [file, "--debug"]);
  await server.get("/find", { body: {} });
  await server.printed(/a read: its name has "find"/);
  await assert.rejects(replay(t, [], { matching: { reads: [{ path: "/x" }] } }), /matching\.reads\[0\]/);
});

test("a beacon neither opens nor blocks anything, and a read by POST moves nothing on", async (t) => {
  const cart = (text) => entry(`POST ${S}/a.Shop/GetCart`, text, { post: {} });
  const job = (text) => entry(`${S}/job`, text);
  const server = await replay(t, [
    cart("0"),
    job("pending"),
    post("/log"),
    job("done"),
    post("/a.Shop/AddToCart"),
    cart("1"),
  ]);
  const call = (path) => [path, { body: {} }];
  const asks = [
    call("/a.Shop/GetCart"),
    "/job",
    "/job",
    call("/log"),
    call("/a.Shop/GetCart"),
    call("/a.Shop/AddToCart"),
    call("/a.Shop/GetCart"),
  ];
  assert.deepEqual(await verdicts(server, ...asks), [
    "har 0",
    "har pending",
    "har done",
    "har ok",
    "har 0",
    "har ok",
    "har 1",
  ]);
});
