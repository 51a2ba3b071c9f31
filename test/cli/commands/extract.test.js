import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import iconv from "iconv-lite";
import { hashSource } from "../../../dist/core/messages/http/checksums.js";
import { verdict, verdicts } from "../../support/asking.js";
import { run, serve } from "../../support/cli.js";
import { filesIn, folderWith, readJson, write } from "../../support/files.js";
import { entry, har, json, page, script } from "../../support/har.js";

const CONFIG = ".server-replay.json";
const S = "https://a.test";
const call = (name, variables) => ({ operationName: name, query: `query ${name} { x }`, variables });

/** Adds a space and a 1 to each file, which leaves no two the same. */
function editAll(cwd, folder = "overrides") {
  for (const name of filesIn(path.join(cwd, folder))) fs.appendFileSync(path.join(cwd, folder, name), " 1");
}

test("extract gives each URL a safe file of its own, and serves each one back", async (t) => {
  const urls = [
    "/",
    "/app.js",
    "/App.js",
    "/app.js/inner",
    "/api?page=1",
    "/api?page=2",
    "/a%2f..%2f..%2fout",
    "/%2e%2e%5cout",
    "/.env",
    "/con.txt",
    "/$1$&(x)",
    "/a:b*c%00",
    `/${"é".repeat(300)}`,
    "/dot.",
  ].map((tail) => new URL(`https://a.test:8443${tail}`).href);
  const cwd = folderWith({ "a.har": har(urls.map((url, index) => script(url, `body ${index}`))) });
  assert.equal((await run(["extract", "a.har", "--url", ".", "--to", "my $1 files"], { cwd })).code, 0);
  const names = filesIn(path.join(cwd, "my $1 files"));
  assert.deepEqual(
    [new Set(names.map((name) => name.toLowerCase())).size, filesIn(cwd).length],
    [urls.length, urls.length + 2],
  );
  for (const step of names.flatMap((name) => name.split(path.sep)))
    assert.doesNotMatch(step, /^\.|[<>:"|?*\\\0]|\.$|^con\b|.{100}/);
  editAll(cwd, "my $1 files");
  const server = await serve(t, ["a.har"], { cwd });
  for (const [index, url] of urls.entries()) {
    const got = await server.get(url);
    assert.deepEqual(
      [got.source, got.text, got.headers["content-type"]],
      ["file", `body ${index} 1`, "text/javascript; charset=utf-8"],
      url,
    );
  }
});

test("extract writes no secret into the config, and its mappings still serve", async (t) => {
  const FORM = "application/x-www-form-urlencoded";
  const signIns = [
    ["/json", { user: "ann", password: "hunter2-a" }],
    ["/form", "log=ann&pwd=hunter2-b", FORM],
    ["/graphql", { query: 'mutation In { signIn(user: "ann", password: "hunter2-c") { ok } }' }],
    ["/xml", "<in><user>ann</user><Password>hunter2-d</Password></in>", "text/xml"],
    ["/query?api_key=hunter2-e1F9xQ7", {}],
    ["/unnamed", { u: "ann", p: "hunter2-f" }, undefined, { token: "Zk3x9QpL0aB7vT2m" }],
    ["/pairs", [{ name: "password", value: "hunter2-i" }]],
    ["/twice", { password: "hunter2-j", confirm: "hunter2-j" }],
    ["/rpc", { jsonrpc: "2.0", id: 1, method: "enter", params: ["ann", "hunter2-k"] }],
    [`/hook/ghp_hunter2${"A1b2".repeat(7)}x/send`, {}],
    ["/listed", { motto: "hunter2-g" }],
    ["/text", "user ann\npassword=hunter2-h", "text/plain"],
  ];
  const entries = signIns.map(([path, post, postType, body = { ok: true }]) =>
    json(`POST https://a.test${path}`, body, { post, postType }),
  );
  const refused = json("POST https://a.test/json", {}, { post: { user: "ann", password: "hunter2-x" }, status: 401 });
  const cwd = folderWith({ "a.har": har([refused, ...entries]), [CONFIG]: { redact: { body: ["motto"] } } });
  await run(["extract", "a.har", "--url", "."], { cwd });
  assert.doesNotMatch(fs.readFileSync(path.join(cwd, CONFIG), "utf8"), /hunter2/);
  assert.doesNotMatch(filesIn(cwd).join(), /hunter2/);
  editAll(cwd);
  const server = await serve(t, ["a.har"], { cwd });
  for (const [path, body, type = "application/json", expected = { ok: true }] of signIns) {
    const response = await server.get(path, { body, headers: { "content-type": type } });
    assert.deepEqual([path, response.source, response.text], [path, "file", `${JSON.stringify(expected)} 1`]);
  }
});

test("extract keeps an edited file unless forced, and adds no mapping twice", async () => {
  const cwd = folderWith({
    "a.har": har([
      json("https://a.test/api/me?_=1700000000000", "recorded"),
      json("PUT https://a.test/api/me", 1),
      entry("https://a.test/other"),
    ]),
  });
  const extract = (...more) => run(["extract", "a.har", "--url", "/api/", ...more], { cwd });
  await extract();
  const file = write(cwd, "overrides/a.test/api/me.json", "edited");
  assert.match((await extract()).stderr, /has been edited, and was kept\. --force/);
  assert.equal(fs.readFileSync(file, "utf8"), "edited");
  await extract("--force");
  assert.deepEqual(
    [fs.readFileSync(file, "utf8"), readJson(path.join(cwd, CONFIG)).mappings.length],
    ['"recorded"', 1],
  );
  assert.match((await run(["extract", "a.har", "--url", "nothing"], { cwd })).stderr, /No recorded URL matches/);
  assert.equal((await run(["extract", "a.har", "--url", "("], { cwd })).code, 2);
});

const CONFIGS = [
  '{\r\n\t// first\r\n\t"mappings": [ // why\r\n\t\t{ "match": "é", "path": "x" }, /* after */\r\n\t],\r\n}\r\n',
  '{ "mappings": [] } // end',
  '// top\n{\n  "version": 1 // one\n}',
  "// only a comment",
  "{}",
];

for (const text of CONFIGS) {
  test(`extract only inserts into ${JSON.stringify(text).slice(0, 40)}, and keeps its encoding`, async (t) => {
    const cwd = folderWith({
      "a.har": har([script("https://a.test/a.js", "code"), script("PUT https://a.test/a.js", "put")]),
      [CONFIG]: iconv.encode(text, "utf-16le", { addBOM: true }),
    });
    await run(["extract", "a.har", "--url", "js"], { cwd });
    const edited = fs.readFileSync(path.join(cwd, CONFIG), "utf16le");
    assert.equal(
      [...edited].reduce((left, letter) => (left[0] === letter ? left.slice(1) : left), `\ufeff${text}`),
      "",
    );
    if (text.includes("\r")) assert.doesNotMatch(edited, /[^\r]\n/);
    editAll(cwd);
    assert.deepEqual(await verdicts(await serve(t, [], { cwd }), "/a.js", ["/a.js", { method: "PUT" }]), [
      "file code 1",
      "file put 1",
    ]);
  });
}

test("extract writes nothing if the config is broken, or through a link that leaves the folder", async () => {
  const cwd = folderWith({
    "a.har": har([script("https://a.test/a.js", "code")]),
    "bad.json": "{",
    "overrides/.keep": "",
  });
  const outside = folderWith();
  assert.equal((await run(["-c", "bad.json", "extract", "a.har", "--url", "js"], { cwd })).code, 2);
  fs.symlinkSync(outside, path.join(cwd, "overrides", "a.test"));
  assert.match((await run(["extract", "a.har", "--url", "js"], { cwd })).stderr, /a link on the way leads out/);
  assert.deepEqual(filesIn(outside), []);
});

test("what extract writes serves that one request by meaning, also in a batch", async (t) => {
  const graphql = (body, served) => json(`POST ${S}/graphql`, served, { post: body });
  const cwd = folderWith({
    "a.har": har([
      graphql(call("Item", { id: 1 }), { data: "one" }),
      graphql([call("Item", { id: 12 }), call("Me")], [{ data: "twelve" }, { data: "me" }]),
      json(`${S}/cart?a=1&b=2`, "cart"),
      json(`${S}/cart?a=1`, "other"),
      json(`DELETE ${S}/cart?a=1&b=2`, "gone"),
      entry(`${S}/app.js`, "if(a){b(`x  y`)}", { type: "text/javascript" }),
    ]),
  });
  for (const flags of [
    ["--operation", "Item", "--pretty"],
    ["--url", "b=2", "--method", "get"],
    ["--url", "app", "--pretty"],
  ])
    assert.equal((await run(["extract", "a.har", ...flags], { cwd })).code, 0);
  assert.equal(readJson(path.join(cwd, ".server-replay.json")).mappings.length, 2);
  editAll(cwd);
  const server = await serve(t, ["a.har"], { cwd });
  const post = (body) => ["/graphql", { body }];
  assert.deepEqual(
    await verdicts(
      server,
      post(call("Item", { id: 12 })),
      post(call("Me")),
      post([call("Me"), call("Item", { id: 1 })]),
      "/cart?b=2&a=1",
      "/cart?a=1",
      ["/cart?a=1&b=2", { method: "DELETE" }],
    ),
    [
      'file {\n  "data": "twelve"\n}\n 1',
      'har {"data":"me"}',
      'file [{"data":"me"},{\n  "data": "one"\n}\n 1]',
      'file "cart" 1',
      'har "other"',
      'har "gone"',
    ],
  );
  assert.equal(await verdict(server, "/app.js?v=2"), "file if (a) {\n  b(`x  y`);\n}\n 1");
});

test("extract keeps apart requests that differ in a document or a repeated parameter, on any recorded host", async (t) => {
  const documents = ["{ user(id: 1) { name } }", "{ user(id: 2) { name } }", "query U { name }", "query U { mail }"];
  const asks = [
    ...documents.map((query) => ["/graphql", { body: { query } }]),
    ...["a&tag=b", "a", "b"].map((tags) => [`/items?tag=${tags}`]),
  ];
  const entries = asks.map(([url, options], index) =>
    json(`${options ? "POST " : ""}https://api.test${url}`, index, { post: options?.body }),
  );
  const cwd = folderWith({ "a.har": har(entries) });
  await run(["extract", "a.har", "--url", "."], { cwd });
  editAll(cwd);
  const server = await serve(t, ["a.har", "--origin", S], { cwd });
  assert.deepEqual(
    await verdicts(server, ...asks),
    asks.map((_, index) => `file ${index} 1`),
  );
});

test("extracting everything changes no status, body or order, until a file is edited", async (t) => {
  const code = "/a/ig.test(1);a=1;b( 'x' )";
  const list = (...items) => json(`${S}/list`, items);
  const signIn = (password, status) => json(`POST ${S}/in`, { status }, { post: { password }, status });
  const entries = [
    page(`${S}/`, `<script src="/a.js" integrity="${hashSource(code)}"></script>`),
    script(`${S}/a.js`, code),
    json(`${S}/me`, { error: "who" }, { status: 401 }),
    signIn("wrong-one", 422),
    signIn("right-one", 200),
    list(),
    json(`POST ${S}/list`, { id: 1 }, { status: 201, post: { title: "milk" } }),
    list(1),
    json(`${S}/list.json`, "another"),
    page(`${S}/index.html`, "another page"),
  ];
  const asks = [
    ["/"],
    ["/a.js"],
    ["/me"],
    ["/in", { body: { password: "wrong-one" } }],
    ["/in", { body: { password: "right-one" } }],
    ["/list"],
    ["/list"],
    ["/list", { body: { title: "milk" } }],
    ["/list"],
    ["/list.json"],
    ["/index.html"],
    ["/me.json"],
  ];
  async function seenIn(cwd, args) {
    const server = await serve(t, args, { cwd });
    const seen = [];
    for (const ask of asks) {
      const { status, source, text } = await server.get(...ask);
      seen.push(`${status} ${source} ${source === "miss" ? "" : text}`);
    }
    return seen;
  }
  const cwd = folderWith({ "a.har": har(entries) });
  const recorded = await seenIn(cwd, ["a.har"]);
  for (const flags of [[], ["--pretty"]]) {
    await run(["extract", "a.har", "--url", ".", ...flags], { cwd });
    assert.deepEqual((await seenIn(cwd, [])).slice(0, -1), recorded.slice(0, -1));
  }
  const file = path.join(cwd, "overrides/a.test/a.js");
  fs.writeFileSync(file, `\ufeff${fs.readFileSync(file, "utf8").replaceAll("\n", "\r\n")}`);
  assert.deepEqual((await seenIn(cwd, [])).slice(0, 2), recorded.slice(0, 2));

  write(cwd, "overrides/a.test/me.json", "edited");
  write(cwd, "overrides/a.test/list.post.json", "edited");
  const edited = await seenIn(cwd, []);
  assert.deepEqual([edited[2], edited[7], edited[8]], ["401 file edited", "201 file edited", "200 har [1]"]);
});

test("a mapping is added only where a path won't do, with just the fields that tell requests apart", async () => {
  const search = (q) => json(`POST ${S}/search`, [q], { post: { q, size: 10, at: Date.now() + q.length } });
  const cwd = folderWith({
    "a.har": har([
      json(`${S}/items?page=2&_=1700000000000`, []),
      script(`${S}/a.js?v=3`, ""),
      json(`DELETE ${S}/cart?all=1`, {}),
      search("a"),
      search("bb"),
    ]),
  });
  await run(["extract", "a.har", "--url", "."], { cwd });
  const { har: hars, overrides, mappings } = readJson(path.join(cwd, CONFIG));
  assert.deepEqual([hars, overrides], [["./a.har"], "./overrides"]);
  assert.deepEqual(
    mappings.map(({ when }) => when),
    [{ method: "DELETE" }, ...["a", "bb"].map((q) => ({ method: "POST", body: { q: { regex: `^${q}$` } } }))],
  );
  assert.deepEqual(filesIn(path.join(cwd, "overrides/a.test")).slice(0, 3), [
    "a.js",
    "cart.delete.json",
    "items%3Fpage=2.json",
  ]);
});

test("a config that an earlier extract wrote serves its files as it did, and is added to", async (t) => {
  const mapping = {
    match: { regex: "^https?://a\\.test/me(?:\\?.*)?$" },
    path: "./overrides/a.test/old.json",
    when: { method: ["GET", "HEAD"] },
  };
  const cwd = folderWith({
    "a.har": har([json(`${S}/me`, 1), json(`${S}/you`, 2)]),
    [CONFIG]: { mappings: [mapping] },
    "overrides/a.test/old.json": "1",
  });
  assert.equal(await verdict(await serve(t, ["a.har"], { cwd }), "/me"), "file 1");
  await run(["extract", "a.har", "--url", "."], { cwd });
  editAll(cwd);
  assert.deepEqual(readJson(path.join(cwd, CONFIG)).mappings, [mapping]);
  assert.deepEqual(await verdicts(await serve(t, [], { cwd }), "/me", "/you", "/old.json"), [
    "file 1 1",
    "file 2 1",
    "miss",
  ]);
});

test("--entry takes a later response of a request, also in the place of an unedited first one", async () => {
  const cwd = folderWith({ "a.har": har([json(`${S}/cart`, []), json(`${S}/me`, "ann"), json(`${S}/cart`, ["tea"])]) });
  const extracted = () => fs.readFileSync(path.join(cwd, "overrides", filesIn(path.join(cwd, "overrides"))[0]), "utf8");
  const first = await run(["extract", "a.har", "--url", "cart"], { cwd });
  assert.match(first.stdout, /a later one differs.* add --entry .?a\.har#2/);
  assert.equal(extracted(), "[]");
  await run(["extract", "a.har", "--entry", "a.har#2"], { cwd });
  assert.deepEqual([extracted(), filesIn(path.join(cwd, "overrides")).length], ['["tea"]', 1]);
  assert.match((await run(["extract", "a.har", "--entry", "a.har#9"], { cwd })).stderr, /There is no entry a\.har#9/);
});
