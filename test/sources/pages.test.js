import assert from "node:assert/strict";
import test from "node:test";
import { AS_PAGE, verdict, verdicts } from "../support/asking.js";
import { run } from "../support/cli.js";
import { webSocket } from "../support/client.js";
import { fileWith, folderWith } from "../support/files.js";
import { entry, json, page, redirect, socket } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const S = "https://a.test";
const EMPTY = '<div id="root"></div><script src="/app.js"></script>';
const ARTICLE = `<p>${"Words of an article. ".repeat(20)}</p>${EMPTY}`;
const script = (code) => entry(`${S}/app.js`, code, { type: "text/javascript" });
const from = (path) => json(`${S}/api`, 1, { sent: { Referer: S + path } });
const visit = (path) => [S + path, { headers: AS_PAGE }];
const as = (destination, path) => [S + path, { headers: { "sec-fetch-dest": destination } }];

test("a route gets the shell only if the recording shows that the app routes on the client", async (t) => {
  const recordings = [
    ["nearest", page(`${S}/`, ARTICLE), from("/orders/1")],
    ["nearest", page(`${S}/`, EMPTY), script("history.pushState()")],
    ["miss", page(`${S}/`, ARTICLE), from("/orders/1"), page(`${S}/b`, `Other ${ARTICLE}`)],
    ["miss", page(`${S}/`, EMPTY), from("/orders/1"), entry(`${S}/b?_rsc=1`, "0:1", { type: "text/x-component" })],
    ["miss", page(`${S}/`, EMPTY), script("alert()"), from("/")],
    ["miss", page(`${S}/`, ARTICLE), script("history.pushState()"), page(`${S}/b`, ARTICLE), from("/b")],
  ];
  for (const [source, ...entries] of recordings) {
    const server = await replay(t, entries);
    assert.equal((await server.get(...visit("/orders/7"))).source, source);
    assert.deepEqual(await verdicts(server, as("empty", "/orders/7"), visit("/report.pdf")), ["miss", "miss"]);
  }
  const mapped = await replay(t, recordings[0].slice(1), {
    mappings: [{ match: { regex: "^/$" }, path: fileWith("index.html", "mine") }],
  });
  assert.equal(await verdict(mapped, ...visit("/orders/7")), "file mine");
});

test("/ leads to the first page, and any other missed page explains itself and links to it", async (t) => {
  const server = await replay(t, [page(`${S}/a/b?c="<i>`, ARTICLE)]);
  assert.match((await server.get("/", { headers: AS_PAGE })).headers.location, new RegExp(`^${server.url}/a/b`));
  const { status, headers, text } = await server.get("/none?<b>", { headers: AS_PAGE });
  assert.deepEqual([status, headers["content-type"], /<[bi]>/.test(text)], [404, "text/html; charset=utf-8", false]);
  assert.ok(text.includes(`<a href="${server.url}/a/b?c=`));
});

test("with no page of its own, the main origin is the one that Referers name", async (t) => {
  const sent = { Referer: `${S}/` };
  const frame = entry("https://ads.test/", "ad", { type: "text/html", sent });
  const pixels = [1, 2].map((id) => entry(`https://ads.test/${id}`, "", { sent }));
  for (const others of [[frame], pixels]) {
    const server = await replay(t, [...others, entry("https://ads.test/x", "ads"), entry(`${S}/x`, "site", { sent })]);
    assert.equal(await server.text("/x"), "site");
  }
});

const RECORDED = [
  page(`${S}/shop/`, "recorded", { headers: { "Set-Cookie": "visit=1" } }),
  entry(`${S}/uploads/logo.png`, "logo"),
  json(`${S}/shop/settings.json`, "theirs"),
  redirect(`${S}/login`, "https://id.test/", 302),
  entry("https://cdn.test/shop/new.js", "cdn"),
];
const ASKS = [
  visit("/shop/orders/7"),
  as("script", "/shop/new.js"),
  as("image", "/uploads/logo.png"),
  as("empty", "/shop/settings.json"),
  as("empty", "/api/none"),
  visit("/login"),
  "https://cdn.test/shop/new.js",
  as("script", "/mapped.js"),
];
const servedBy = (source) => [
  `${source} mine`,
  `${source} new`,
  "har logo",
  'har "theirs"',
  "miss",
  "har ",
  "har cdn",
  "file mapped",
];
const mappings = [{ match: "/mapped.js", path: fileWith("mapped.js", "mapped") }];

test("--app takes pages and assets from a build, and calls from the recording", async (t) => {
  const app = folderWith({
    "index.html": "mine",
    "new.js": "new",
    "settings.json": "{}",
    "mapped.js": "",
    ".env": "secret",
  });
  const server = await replay(t, RECORDED, { app, mappings });
  assert.deepEqual(await verdicts(server, ...ASKS, "/.env", "/%2e%2e/x"), [...servedBy("file"), "miss", "miss"]);
  assert.deepEqual((await server.get(...visit("/shop/"))).headers["set-cookie"], ["visit=1"]);
  assert.match(
    await (await replay(t, RECORDED, { app: folderWith() })).text(...visit("/shop/")),
    /waits for the build/,
  );
  assert.match((await run(["--app", "nowhere"])).stderr, /--app: nowhere is not a folder/);
});

test("--app takes them from a dev server, whose page for what it doesn't know is no response", async (t) => {
  const dev = await upstream(t, ({ url }, response) =>
    url.endsWith(".js") ? response.end("new") : response.setHeader("content-type", "text/html").end("mine"),
  );
  const server = await replay(t, RECORDED, { app: dev.url, mappings });
  assert.deepEqual(await verdicts(server, ...ASKS), servedBy("live"));
  await dev.stop();
  assert.match(await server.text(...visit("/shop/")), /refused the connection/);
});

test("a mapped source file has the recorded type, and a new file the CORS of its neighbours", async (t) => {
  const headers = { "Access-Control-Allow-Origin": "*" };
  const folder = folderWith({ "a.ts": "", "b.php": "", "new.js": "" });
  const entries = [
    entry("https://cdn.test/lib/a.ts", "", { type: "text/javascript", headers }),
    json("https://cdn.test/lib/b.php", 1),
  ];
  const server = await replay(t, entries, { mappings: [{ match: "/lib/", path: `${folder}/` }] });
  const headersOf = async (name) =>
    (await server.get(`https://cdn.test/lib/${name}`, { headers: { origin: S } })).headers;
  assert.match((await headersOf("a.ts"))["content-type"], /^text\/javascript/);
  assert.match((await headersOf("b.php"))["content-type"], /^application\/json/);
  assert.equal((await headersOf("new.js"))["access-control-allow-origin"], "*");
});

test("with no proxy, a row that states its length keeps it right", async (t) => {
  const row = (url) => `1:T${url.length.toString(16)},${url}2:"end"\n`;
  const server = await replay(t, [entry(`${S}/x`, row(`${S}/y`), { type: "text/x-component" })], {
    rewriteOrigins: true,
  });
  assert.equal(await server.text("/x"), row(`${server.url}/y`));
});

test("a recorded socket is not taken for the app's hot reload because of a part of a word", async (t) => {
  const devServer = await upstream(t);
  const entries = [page(`${S}/`, EMPTY), socket("wss://a.test/photos/live", [["receive", "a photo"]])];
  const server = await replay(t, entries, { app: devServer.url });
  const client = await webSocket(t, `ws://localhost:${server.port}/photos/live`);
  assert.deepEqual([String(await client.next()), devServer.calls.length], ["a photo", 0]);
});

test("on localhost, a reload of a route gets the app's shell, and not the API's JSON at the same path", async (t) => {
  const orders = entry("https://api.b.test/orders", "[7]", { type: "application/json" });
  const [, navigation] = visit("/orders");
  const app = await replay(t, [page(`${S}/`, EMPTY), script("history.pushState()"), orders]);
  assert.match((await app.get("/orders", navigation)).headers["content-type"], /html/);
  assert.equal(await app.text("/orders"), "[7]");
  const site = await replay(t, [page(`${S}/`, ARTICLE), orders]);
  assert.equal(await site.text("/orders", navigation), "[7]");
});

test("with --app, a reload of a route gets the app, and not the JSON that a script fetched from that path", async (t) => {
  const app = folderWith({ "index.html": "my app" });
  const server = await replay(t, [json(`${S}/orders`, [7]), json(`${S}/export`, [8], { sent: AS_PAGE })], { app });
  assert.match(await server.text(...visit("/orders")), /my app/);
  assert.equal(await server.text(...as("empty", "/orders")), "[7]");
  assert.equal(await server.text(...visit("/export")), "[8]");
});
