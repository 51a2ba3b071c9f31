import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import { verdict, verdicts } from "../support/asking.js";
import { run, serve } from "../support/cli.js";
import { fileWith, folderWith, readJson } from "../support/files.js";
import { entry, har, json } from "../support/har.js";
import { replay } from "../support/servers.js";

const S = "https://a.test";
const call = (name, variables) => ({ operationName: name, query: `query ${name} { x }`, variables });

const CONDITIONS = [
  [
    { operation: "Cart" },
    [{ body: call("Cart") }, { body: { jsonrpc: "2.0", method: "Cart" } }],
    [{ body: call("CartItems") }, {}],
  ],
  [{ query: { id: { regex: "^7$" }, debug: null } }, ["?a=1&id=7"], ["?id=70", "?id=7&debug", ""]],
  [{ query: { id: 7, "*": null } }, ["?id=7", "?_=1700000000000&id=7"], ["?id=7&page=2", "?id=7&id=8"]],
  [
    { body: { "items.*.sku": "tea" } },
    [{ body: { items: [{ sku: "jam" }, { sku: "tea-1" }] } }],
    [{ body: { sku: "tea" } }],
  ],
  [{ body: { user: "ann" } }, [{ body: "user=ann&a=1" }, { body: "<a><user>ann</user></a>" }], [{ body: "name=ann" }]],
  [{ body: { regex: "^hel+o" } }, [{ body: "hello" }], [{ body: "oh, hello" }]],
  [{ path: "/x" }, [], [""]],
];

for (const [when, holding, others] of CONDITIONS) {
  test(`when ${JSON.stringify(when)} holds for its requests and no others`, async (t) => {
    const server = await replay(t, [], { rules: [{ when, respond: { body: "" } }] });
    const asks = [...holding, ...others].map((ask) => (typeof ask === "string" ? `/x${ask}` : ["/x", ask]));
    assert.deepEqual(await verdicts(server, ...asks), [...holding.map(() => "rule "), ...others.map(() => "miss")]);
  });
}

test("a rule or a plugin rewrites the URL before any source sees it", async (t) => {
  const plugin = fileWith(
    "plugin.mjs",
    'export function onRequest(request) { request.url = request.url.replace("/old", "/v1/a"); }',
  );
  const server = await replay(t, [entry(`${S}/v1/a?b=1`, "a"), entry("https://cdn.test/x", "x")], {
    plugins: [plugin],
    rules: [
      { request: { url: { match: { regex: "/v2/(\\w)" }, replace: "/v1/$1" } } },
      { request: { url: { match: "a.test/cdn", replace: "cdn.test" } } },
    ],
  });
  assert.deepEqual(await verdicts(server, "/v2/a?b=1", `${S}/v2/a?b=1`, "/old?b=1", `${S}/cdn/x`, "/cdn/x"), [
    "har a",
    "har a",
    "har a",
    "har x",
    "har x",
  ]);
});

test("a rule that is set while the server runs can't send a request to another host", async (t) => {
  const server = await replay(t, [entry(`${S}/x`), entry("https://b.test/x")]);
  await server.control("rules", {
    method: "PUT",
    body: [{ request: { url: { match: "a.test", replace: "b.test" } } }],
  });
  assert.match(await server.text(`${S}/x`), /changes the host/);
});

test("a * in a mapping's file name is the newest such file", async (t) => {
  const folder = folderWith({ "app-1.js": "new", "app-2.js": "old", "app-3.js.map": "map" });
  fs.utimesSync(path.join(folder, "app-2.js"), 1, 1);
  const server = await replay(t, [], {
    mappings: [{ match: { regex: "/(\\w+)-\\w+\\.js$" }, path: `${folder}/$1-*.js` }],
  });
  assert.deepEqual(await verdicts(server, "/app-abc.js", "/other-abc.js"), ["file new", "miss"]);
});

test("what never applied is said at exit, and listed by the API", async (t) => {
  const config = {
    mappings: ["a", "b"].map((name) => ({ match: `/${name}.js`, path: `./${name}.js` })),
    replacements: ["here", "nowhere"].map((match) => ({ match, replace: "" })),
    rules: [
      { when: { url: "a.js" }, delay: 0 },
      { when: { path: "a.js" }, delay: 0 },
    ],
  };
  const server = await serve(t, [], { cwd: folderWith({ ".server-replay.json": config, "a.js": "here" }) });
  await server.get("/a.js");
  const unused = ["the mapping to ./b.js", 'the replacement of "nowhere"', 'the rule for {"path":"a.js"}'];
  assert.deepEqual(await server.control("unused"), unused);
  const { stderr } = await server.stop();
  assert.ok(stderr.includes(`never applied:\n  ${unused.join("\n  ")}`), stderr);
  assert.match(stderr, /when\.path is not a known key.* holds for nothing/);
});

test("what extract writes answers that one request by meaning, also in a batch", async (t) => {
  const graphql = (body, answer) => json(`POST ${S}/graphql`, answer, { post: body });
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
  assert.equal(readJson(path.join(cwd, ".server-replay.json")).mappings.length, 4);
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
      'file {\n  "data": "twelve"\n}\n',
      'har {"data":"me"}',
      'file [{"data":"me"},{\n  "data": "one"\n}\n]',
      'file "cart"',
      'har "other"',
      'har "gone"',
    ],
  );
  assert.equal(await verdict(server, "/app.js?v=2"), "file if (a) {\n  b(`x  y`);\n}\n");
});

test("a rule for an operation changes that call of a batch alone", async (t) => {
  const batch = [call("A", { id: 1 }), call("B", { id: 2 }), call("C")];
  const server = await replay(
    t,
    [json(`POST ${S}/graphql`, [{ data: 1 }, { data: 2 }, { data: 3 }], { post: batch })],
    {
      rules: [
        { when: { operation: "A", body: { "variables.id": 2 } }, respond: { status: 500 } },
        { when: { operation: "B" }, response: { json: { data: "changed" } } },
        { when: { operation: "C" }, respond: { body: { data: null } } },
      ],
    },
  );
  assert.deepEqual((await server.get("/graphql", { body: batch })).json(), [
    { data: 1 },
    { data: "changed" },
    { data: null },
  ]);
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
  const server = await serve(t, ["a.har", "--origin", S], { cwd });
  assert.deepEqual(
    await verdicts(server, ...asks),
    asks.map((_, index) => `file ${index}`),
  );
});
