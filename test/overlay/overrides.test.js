import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { RequestParser } from "../../dist/core/model/match/request/parser.js";
import { verdict, verdicts } from "../support/asking.js";
import { serve } from "../support/cli.js";
import { open, raw, readUntil } from "../support/client.js";
import { fileWith, folderWith, write } from "../support/files.js";
import { entry, har, json, page, script } from "../support/har.js";
import { replay } from "../support/servers.js";

const S = "https://a.test";

async function overriding(t, entries, files, options) {
  const overrides = folderWith(files);
  return Object.assign(await replay(t, entries, { overrides, origin: S, ...options }), { overrides });
}

/** A URL, and the names that the code of Chromium 156's DevTools gives it: elsewhere, and on Windows. */
const DEVTOOLS_NAMES = [
  [`${S}/`, "a.test/index.html", "a.test/index.html"],
  [`${S}/?q=1`, "a.test/?q=1", "a.test/%3Fq=1"],
  [
    `${S}:8443/a%20b/c*.js?x=/y&z=%2F`,
    "a.test:8443/a%2520b/c%2A.js?x=%2Fy&z=%252F",
    "a.test%3A8443/a%2520b/c%2A.js%3Fx=%2Fy&z=%252F",
  ],
  [`${S}/con`, "a.test/con", "a.test/%63%6F%6E"],
  [`${S}/caf%C3%A9.`, "a.test/caf%25C3%25A9.", "a.test/caf%25C3%25A9%2E"],
  [
    `${S}/api/search.json?q=${"x".repeat(200)}`,
    "a.test/longurls/search.jso-6e8bc86a.json",
    "a.test/longurls/search.jso-1e52a743.json",
  ],
  [
    `${S}:8443/${"a".repeat(200)}/`,
    "a.test:8443/longurls/index.html-49dcbd4d.html",
    "a.test%3A8443/longurls/index.html-2086a06a.html",
  ],
  [`${S}/p?q=${"a.b%20".repeat(60)}`, "a.test/longurls/p?q=a.b%25-5c6f4fa", "a.test/longurls/p%3Fq=a.b%-8c580b0"],
];

for (const [platform, column] of [
  ["Linux or macOS", 1],
  ["Windows", 2],
]) {
  test(`a folder that DevTools wrote on ${platform} serves as it is`, {
    skip: column === 1 && process.platform === "win32",
  }, async (t) => {
    const files = Object.fromEntries(DEVTOOLS_NAMES.map((names, index) => [names[column], String(index)]));
    const server = await overriding(t, [], files);
    assert.deepEqual(
      await verdicts(server, ...DEVTOOLS_NAMES.map(([url]) => url)),
      DEVTOOLS_NAMES.map((_, index) => `file ${index}`),
    );
  });
}

test("an override keeps the recorded status, type and headers, and a new file is a new endpoint at once", async (t) => {
  const type = "application/vnd.api+json";
  const server = await overriding(t, [entry(`${S}/me`, "{}", { status: 401, type, headers: { "X-A": "1" } })], {
    "a.test/me.json": "[1]",
  });
  const { status, headers, text } = await server.get("/me");
  assert.deepEqual(
    [status, headers["content-type"], headers["x-a"], text],
    [401, `${type}; charset=utf-8`, "1", "[1]"],
  );
  assert.equal(await verdict(server, "/api/new"), "miss");
  write(server.overrides, "a.test/api/new.json", "[2]");
  assert.deepEqual(
    await verdicts(
      server,
      "/api/new",
      "/api/new.json",
      ["/api/new", { method: "HEAD" }],
      ["/api/new", { method: "POST" }],
      "/api",
      "https://b.test/api/new",
    ),
    ["file [2]", "file [2]", "file ", "miss", "miss", "miss"],
  );
});

test("a query is part of the name, in any order and apart from noise, unless it only versions an asset", async (t) => {
  const server = await overriding(
    t,
    [
      json(`${S}/items?page=3`, 3),
      script(`${S}/a.js?v=1`, "a"),
      script(`${S}/b.js?lang=en`, "en"),
      script(`${S}/b.js?lang=de`, "de"),
      page(`${S}/about`, "page"),
    ],
    {
      "a.test/items.json": "all",
      "a.test/items%3Fpage=2&by=a&_=1700000000000": "second",
      "a.test/a.js": "own",
      "a.test/b.js": "own",
      "a.test/about.json": "data",
    },
  );
  assert.deepEqual(
    await verdicts(
      server,
      "/items",
      `/items?_=${Date.now()}`,
      "/items?by=a&page=2",
      "/items?page=3",
      "/a.js?v=1",
      "/b.js?lang=de",
      "/about",
    ),
    ["file all", "file all", "file second", "har 3", "file own", "har de", "har page"],
  );
});

test("a file that equals another request's response is an edit all the same", async (t) => {
  const server = await overriding(t, [json(`${S}/items?page=1`, [1]), json(`${S}/items?page=2`, [])], {
    "a.test/items%3Fpage=1.json": "[]",
  });
  assert.equal(await verdict(server, "/items?page=1"), "file []");
  write(server.overrides, "a.test/items%3Fpage=1.json", "[1]");
  assert.equal(await verdict(server, "/items?page=1"), "har [1]");
});

test("a mapping wins, has a status of its own, and alone serves its file", async (t) => {
  const overrides = folderWith({ "a.test/x": "override", "a.test/down.json": "down" });
  const server = await replay(t, [entry(`${S}/x`)], {
    overrides,
    mappings: [{ match: "/x", path: `${overrides}/a.test/down.json`, status: 503 }],
  });
  const { status, text } = await server.get("/x");
  assert.deepEqual([status, text, await verdict(server, "/down.json")], [503, "down", "miss"]);
});

test("through the proxy, the server's own name gets the overrides and mappings of the recorded one", async (t) => {
  const mappings = [{ match: { regex: "^https://a\\.test/b$" }, path: fileWith("b", "mapped") }];
  const server = await overriding(
    t,
    [entry(`${S}/a`), entry(`${S}/b`), entry("https://api.test/c")],
    { "a.test/a": "own", "api.test/c": "api" },
    { mappings },
  );
  assert.deepEqual(await verdicts(server, ...["a", "b", "c"].map((name) => `${server.url}/${name}`)), [
    "file own",
    "file mapped",
    "file api",
  ]);
});

test(".headers files apply from the root down, to recorded responses too", async (t) => {
  const set = (applyTo, ...pairs) => ({ applyTo, headers: pairs.map(([name, value]) => ({ name, value })) });
  const cookies = [
    ["Set-Cookie", "a=1"],
    ["Set-Cookie", "b=1"],
  ];
  const server = await overriding(
    t,
    [page(`${S}/`, "home"), entry(`${S}/api/x?y=1`, "x", { headers: [["X-A", "old"], ...cookies] })],
    {
      ".headers": [set("*", ["X-A", "root"], ["X-B", "root"])],
      "a.test/.headers": [set("index.html", ["X-C", "index"])],
      "a.test/api/.headers": [
        set("x?y=*", ["x-a", "own\r\nx-evil: 1"], ["set-cookie", "b=2"], ["content-length", "99"]),
        set("z", ["X-B", "no"]),
      ],
    },
  );
  const { headers, text, source } = await server.get("/api/x?y=1");
  assert.deepEqual(
    [source, text, headers["x-a"], headers["x-b"], headers["x-c"], headers["x-evil"], headers["set-cookie"]],
    ["har", "x", "own x-evil: 1", "root", undefined, undefined, ["a=1", "b=2"]],
  );
  assert.match(headers["x-server-replay-edited"], /api.\.headers/);
  assert.equal((await server.get("/")).headers["x-c"], "index");
  write(server.overrides, "a.test/.headers", "{broken");
  assert.deepEqual(await verdicts(server, "/", "/.headers"), ["har home", "miss"]);
});

test("no URL reads outside the folder, by dots, escapes or a link", async (t) => {
  const outer = folderWith({
    secret: "secret",
    "out/secret": "secret",
    "in/a.test/ok": "ok",
    "in/a.test/.env": "secret",
    "in/secret": "secret",
  });
  fs.symlinkSync(path.join(outer, "secret"), path.join(outer, "in/a.test/link"));
  fs.symlinkSync(path.join(outer, "out"), path.join(outer, "in/a.test/folder"));
  fs.symlinkSync(path.join(outer, "out"), path.join(outer, "in/b.test"));
  const server = await replay(t, [], { overrides: path.join(outer, "in"), origin: S });
  assert.equal(await verdict(server, "/ok"), "file ok");
  const ups = ["..", "%2e%2e", "%252e%252e", "..%2f..", "..%5c..", "..\\.."].flatMap((up) => [
    `/${up}/secret`,
    `/${up}/${up}/secret`,
    `/${up}%2fsecret`,
  ]);
  for (const target of [
    ...ups,
    "/link",
    "/folder/secret",
    "/.env",
    "/%2eenv",
    "/ok%00",
    "http://b.test/secret",
    "http://../secret",
    "http://secret/",
  ]) {
    const response = await raw(server.port, `GET ${target} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`);
    assert.match(response, /^HTTP\/1.1 40[04]/, target);
  }
});

test("the map beside a mapped bundle is served, and the recorded header for its own is dropped", async (t) => {
  const folder = folderWith({ "main.js": "code", "main.js.map": "map", "other.js.map": "private" });
  const server = await replay(t, [script(`${S}/s/app-1.js`, "old", { headers: { SourceMap: "/old.map" } })], {
    mappings: [{ match: { regex: "/s/app-\\d\\.js$" }, path: `${folder}/main.js` }],
  });
  assert.equal((await server.get("/s/app-1.js")).headers.sourcemap, undefined);
  assert.deepEqual(await verdicts(server, "/s/app-1.js.map", "/s/main.js.map", "/s/other.js.map"), [
    "file map",
    "file map",
    "miss",
  ]);
});

test("an event stream from a file stays open", async (t) => {
  const server = await replay(t, [entry(`${S}/events`, "data: old\n\n", { type: "text/event-stream" })], {
    mappings: [{ match: "/events", path: fileWith("events.txt", "data: new\n") }],
  });
  const response = (await open(server.port, "/events")).on("error", () => {});
  assert.match(await readUntil(response, "\n\n"), /^data: new\n\n/);
  await server.get("/__replay/health");
  assert.deepEqual([response.headers["content-type"], response.complete], ["text/event-stream; charset=utf-8", false]);
});

test("a request reads no more queries when its path has many overrides, recorded or new", async (t) => {
  const reads = t.mock.method(RequestParser.prototype, "noiseInQuery");
  async function readsAmong(count) {
    const pages = Array.from({ length: count }, (_, page) => page);
    const files = pages.flatMap((page) =>
      ["p", "new"].map((name) => [`a.test/list%3F${name}=${page}.json`, `[${page}]`]),
    );
    const entries = pages.map((page) => json(`${S}/list?p=${page}&_=${1700000000000 + page}`, page === 2 ? [2] : []));
    const server = await overriding(t, entries, Object.fromEntries(files));
    await server.get("/list?p=0");
    reads.mock.resetCalls();
    assert.deepEqual(await verdicts(server, "/list?p=1&_=1800000000000", "/list?p=2", "/list?new=1"), [
      "file [1]",
      "har [2]",
      "file [1]",
    ]);
    return reads.mock.callCount();
  }
  assert.equal(await readsAmong(200), await readsAmong(3));
});

test("a folder with a dot serves only what was recorded, apart from .well-known", async (t) => {
  const hidden = [".git/config", "a.test/.git/config", "a.test/app/.hg/hgrc", "a.test/.well-known/.svn/entries"];
  const served = ["a.test/.well-known/security.txt", "a.test/.vite/deps/vue.js", "a.test/%2Efunctions/new"];
  const files = Object.fromEntries([...hidden, ...served].map((name) => [name, "mine"]));
  const server = await overriding(t, [script(`${S}/.vite/deps/vue.js`, "vue")], files, { match: "exact" });
  for (const name of [...hidden, "a.test/%2egit/config"])
    assert.notEqual(await server.text(`http://${name}`), "mine", name);
  for (const name of served)
    assert.equal(await verdict(server, `https://${decodeURIComponent(name)}`), "file mine", name);
  const { changes } = await server.control("changes");
  assert.deepEqual(changes.map(({ what }) => path.basename(what)).sort(), ["new", "security.txt", "vue.js"]);
});

test("the log gives the mapping for a DevTools file over a POST or an error, once, and that mapping works", async (t) => {
  const post = { body: { n: 1 } };
  const cwd = folderWith({
    "a.har": har([
      json(`POST ${S}/search?in=all`, "recorded", { post: post.body }),
      json(`${S}/gone`, "recorded", { status: 404 }),
      json(`${S}/cart`, "recorded"),
      json(`POST ${S}/cart`, "recorded", { post: post.body }),
    ]),
    "o/a.test/search%3Fin=all": "mine",
    "o/a.test/gone": "mine",
    "o/a.test/cart": "mine",
  });
  async function visit(server) {
    const seen = [];
    for (const ask of [["/cart", post], ["/search?in=all", post], ["/search?in=all", post], ["/gone"]]) {
      const { status, text } = await server.get(...ask);
      seen.push(`${status} ${text}`);
    }
    return seen;
  }
  const first = await serve(t, ["a.har", "--overrides", "o"], { cwd });
  assert.deepEqual(await visit(first), [...Array(3).fill('200 "recorded"'), "404 mine"]);
  await first.printed(/keeps the recorded status, 404.*\n/);
  assert.match(first.output, /search%3Fin=all {2}serves only GET and HEAD\. To serve this POST/);
  const mappings = [...first.output.matchAll(/config's mappings: (.*)/g)].map(([, text]) => JSON.parse(text));
  assert.equal(mappings.length, 2);
  await first.stop();
  write(cwd, ".server-replay.json", { version: 1, mappings });
  const second = await serve(t, ["a.har", "--overrides", "o"], { cwd });
  assert.deepEqual(await visit(second), ['200 "recorded"', ...Array(3).fill("200 mine")]);
  assert.equal((await second.get("/search?in=other", post)).source, "nearest");
  assert.doesNotMatch((await second.stop()).output, /config's mappings/);
});
