import assert from "node:assert/strict";
import test from "node:test";
import zlib from "node:zlib";
import * as fc from "fast-check";
import { SEED } from "../../support/damage.js";
import { entry, RECORDED_AT, redirect, script } from "../../support/har.js";
import { replay } from "../../support/servers.js";

const U = "https://a.test/u";
const POST = `POST ${U}`;
const FORM = "application/x-www-form-urlencoded";
const exact = (t, entries, options) => replay(t, entries, { match: "exact", ...options });
const as = (type, body) => ({ body, headers: { "content-type": type } });

function multipart(boundary, parts) {
  const encoded = parts.map(
    ([name, content, filename]) =>
      `--${boundary}\r\nContent-Disposition: form-data; name="${name}"${filename ? `; filename="${filename}"` : ""}\r\n\r\n${content}\r\n`,
  );
  return { text: `${encoded.join("")}--${boundary}--\r\n`, type: `multipart/form-data; boundary=${boundary}` };
}
const recordedParts = (served, parts) =>
  entry(POST, served, { post: multipart("old", parts).text, postType: multipart("old", parts).type });
const sentParts = (parts) => as(multipart("new", parts).type, Buffer.from(multipart("new", parts).text, "latin1"));

test("method, host and path must agree, and the scheme is only preferred", async (t) => {
  const server = await replay(t, [
    entry("https://a.test/x", "a"),
    entry("http://b.test/x", "b"),
    entry("https://b.test/x", "b secure"),
    entry("https://a.test:8443/x", "port"),
  ]);
  const received = await Promise.all(
    ["http://A.TEST:80/x", "http://b.test/x", "https://b.test/x", "https://a.test:8443/x"].map((url) =>
      server.text(url),
    ),
  );
  assert.deepEqual(received, ["a", "b", "b secure", "port"]);
  for (const [url, method] of [["https://c.test/x"], ["https://a.test/x/"], ["https://a.test/x", "DELETE"]])
    assert.equal((await server.get(url, { method })).status, 404);
});

test("a direct request prefers the main origin, then takes any host", async (t) => {
  const server = await replay(t, [
    entry("https://cdn.test/x", "cdn"),
    entry("https://a.test/", "", { type: "text/html" }),
    entry("https://a.test/x", "main"),
    entry("https://cdn.test/y", "only cdn"),
  ]);
  assert.deepEqual([await server.text("/x"), await server.text("/y")], ["main", "only cdn"]);
  assert.equal(await server.text("/x", { headers: { host: "cdn.test" } }), "cdn");
});

test("a redirect to https is replayed through the proxy, and makes no loop directly or without its target", async (t) => {
  const server = await replay(t, [
    redirect("http://a.test/", "https://a.test/"),
    entry("https://a.test/", "home"),
    redirect("http://a.test/lone", "https://a.test/lone"),
  ]);
  const statuses = await Promise.all(
    ["http://a.test/", "https://a.test/", "/", "https://a.test/lone"].map(
      async (url) => (await server.get(url)).status,
    ),
  );
  assert.deepEqual(statuses, [301, 200, 200, 404]);
});

test("reordering a query or JSON keys never changes a match", async (t) => {
  const fields = fc.uniqueArray(
    fc.tuple(fc.string({ minLength: 1, unit: "grapheme" }), fc.jsonValue({ maxDepth: 2 })),
    { selector: ([key]) => key, minLength: 1, maxLength: 6 },
  );
  const cases = await fc.sample(
    fields.chain((all) => fc.tuple(fc.constant(all), fc.shuffledSubarray(all, { minLength: all.length }))),
    { seed: SEED, numRuns: 150 },
  );
  const url = (pairs, index) =>
    `${U}?${new URLSearchParams([...pairs.map(([key, value]) => [key, JSON.stringify(value)]), ["case", index]])}`;
  const reversed = (_, value) =>
    value && typeof value === "object" && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).reverse())
      : value;
  const server = await exact(
    t,
    cases.map(([pairs], index) =>
      entry(`POST ${url(pairs, index)}`, String(index), { post: Object.fromEntries(pairs) }),
    ),
  );
  for (const [index, [, shuffled]] of cases.entries()) {
    assert.equal(
      await server.text(
        url(shuffled, index),
        as("application/json", JSON.stringify(Object.fromEntries(shuffled), reversed, 1)),
      ),
      String(index),
    );
  }
});

test("a repeated parameter matches in any order, and its own order is preferred", async (t) => {
  const server = await exact(t, [
    entry(`${U}?s=a&s=b`, "ab"),
    entry(`${U}?s=b&s=a`, "ba"),
    entry(`${U}?id=1&id=2`, "ids"),
  ]);
  assert.deepEqual(
    [await server.text(`${U}?s=b&s=a`), await server.text(`${U}?s=a&s=b`), await server.text(`${U}?id=2&id=1`)],
    ["ba", "ab", "ids"],
  );
});

test("JSON that means something else never matches", async (t) => {
  const bodies = [
    '{"id":9007199254740993}',
    '{"id":9007199254740992}',
    '{"id":1}',
    '{"id":"1"}',
    '{"id":[1,2]}',
    '{"id":[2,1]}',
    '{"id":{"0":1}}',
    '{"id":[1]}',
    '{"id.0":1}',
    '{"id":{}}',
    '{"id":[]}',
    '{"id":null}',
    "{}",
    "[]",
  ];
  const server = await exact(
    t,
    bodies.map((post) => entry(POST, post, { post })),
  );
  for (const body of bodies.toReversed()) assert.equal(await server.text(U, { body }), body);
  assert.equal(await server.text(U, { body: '{ "\\u0069d": 1.0 }' }), '{"id":1}');
  assert.equal((await server.get(U, { body: '{"id":9007199254740994}' })).status, 404);
});

test("forms match in any order, as text or as params, encoded or not", async (t) => {
  const params = (served, postData) => entry(POST, served, { request: { postData: { mimeType: FORM, ...postData } } });
  const server = await exact(t, [
    params("text", { text: "a=1&b=x+y", params: [{ name: "wrong", value: "" }] }),
    params("decoded", {
      params: [
        { name: "a", value: "2" },
        { name: "b", value: "p q&r" },
      ],
    }),
    params("encoded", {
      params: [
        { name: "a", value: "3" },
        { name: "b", value: "p%40q" },
      ],
    }),
    entry(U, "get", { request: { postData: { mimeType: "", text: "", params: [] } } }),
  ]);
  const received = await Promise.all(
    ["b=x%20y&a=1", "b=p+q%26r&a=2", "b=p%40q&a=3"].map((body) => server.text(U, as(FORM, body))),
  );
  assert.deepEqual([...received, await server.text(U)], ["text", "decoded", "encoded", "get"]);
});

test("multipart matches with any boundary, and with uploaded bytes left out or stored as Latin-1", async (t) => {
  const fromParams = entry(POST, "params", {
    request: {
      postData: {
        mimeType: "multipart/form-data",
        params: [
          { name: "f", value: "5" },
          { name: "up", value: "(binary)" },
        ],
      },
    },
  });
  const server = await exact(t, [
    recordedParts("one", [["f", "1"]]),
    recordedParts("two", [["f", "2"]]),
    recordedParts("left out", [
      ["f", "3"],
      ["up", "", "a.png"],
    ]),
    recordedParts("latin-1", [
      ["f", "4"],
      ["up", "\x89PNG\xff", "a.png"],
    ]),
    fromParams,
  ]);
  const upload = (f, content = "\x89PNG\xff", name = "a.png") =>
    server.get(
      U,
      sentParts([
        ["up", content, name],
        ["f", f],
      ]),
    );
  assert.equal(await server.text(U, sentParts([["f", "2"]])), "two");
  assert.deepEqual(
    [(await upload("3")).text, (await upload("4")).text, (await upload("5")).text],
    ["left out", "latin-1", "params"],
  );
  assert.deepEqual([(await upload("4", "other")).status, (await upload("3", "x", "b.png")).status], [404, 404]);
});

test("binary and compressed bodies match, and one that was left out matches any", async (t) => {
  const server = await exact(t, [
    entry(POST, "binary", { post: "\x00\xfe\x80", postType: "application/octet-stream" }),
    entry(POST, "json", { post: { a: 1 } }),
    entry(`${POST}/any`, "any", { sent: { "Content-Length": "90" } }),
    entry(`${POST}/any`, "known", { post: "known" }),
    entry(`${POST}/none`, "none", { sent: { "Content-Length": "0" } }),
  ]);
  assert.equal(await server.text(U, { body: Buffer.from([0, 0xfe, 0x80]) }), "binary");
  assert.equal(
    await server.text(U, { body: zlib.gzipSync('{ "a": 1 }'), headers: { "content-encoding": "gzip" } }),
    "json",
  );
  assert.deepEqual(
    [await server.text(`${U}/any`, { body: "x" }), await server.text(`${U}/any`, { body: "known" })],
    ["any", "known"],
  );
  assert.equal((await server.get(`${U}/none`, { body: "x" })).status, 404);
});

test("cache busters are noise, and ids and page numbers are not", async (t) => {
  const entries = [
    entry(`${U}?id=1&t=${RECORDED_AT}`, "first"),
    entry(`${U}?id=2&t=${RECORDED_AT + 1000}`, "second"),
    entry(`${U}/n?nonce=a1b2c3d4e5&_=0.123456789`, "nonce"),
    entry(`${U}/v?t=30&id=1700000000001`, "video"),
  ];
  const server = await replay(t, entries);
  const got = await server.get(`${U}?id=2&t=${Date.now()}`);
  assert.deepEqual(
    [got.text, got.source, (await server.get(`${U}/n?nonce=ffff0000aa`)).source],
    ["second", "har", "har"],
  );
  for (const query of ["t=31&id=1700000000001", "t=30&id=1700000000002"])
    assert.equal((await server.get(`${U}/v?${query}`)).source, "nearest");
  assert.equal((await (await exact(t, entries)).get(`${U}?id=2&t=${Date.now()}`)).status, 404);
});

test("JSONP and JSON-RPC responses carry the callback and the ids that were asked for", async (t) => {
  const call = (id, method) => ({ jsonrpc: "2.0", id, method });
  const server = await replay(t, [
    script(`${U}?callback=cb1`, 'typeof cb1 === "function" && cb1({"note":"cb1"})'),
    entry(POST, '[{"id":2,"result":{"id":1}},{"id":1,"result":9007199254740993}]', {
      type: "application/json",
      post: [call(1, "a"), call(2, "b")],
    }),
  ]);
  assert.equal(await server.text(`${U}?callback=$cb12`), 'typeof $cb12 === "function" && $cb12({"note":"cb1"})');
  assert.doesNotMatch(await server.text(`${U}?callback=alert(1)`), /alert/);
  assert.equal(
    await server.text(U, { body: [call("x", "a"), call(8, "b")] }),
    '[{"id":8,"result":{"id":1}},{"id":"x","result":9007199254740993}]',
  );
  assert.equal((await server.get(U, { body: call(1, "c") })).status, 404);
});

const persisted = (sha256Hash) => ({ persistedQuery: { version: 1, sha256Hash } });
const GRAPHQL = {
  named: (name, id) => ({ body: { query: `query ${name}($id: ID) { thing(id: $id) { id } }`, variables: { id } } }),
  "named by operationName": (operationName, id) => ({
    body: { operationName, query: "query A { a } query B { b } query C { c }", variables: { id } },
  }),
  anonymous: (name, id) => ({ body: { query: `{ field${name}(id: ${id}) { id } }` } }),
  batched: (name, id) => ({
    body: [{ query: "query Me { me }" }, { query: `query ${name} { a }`, variables: { id } }],
  }),
  persisted: (name, id) => ({ body: { extensions: persisted(name), variables: { id } } }),
  "by GET": (name, id) => ({
    search: `?${new URLSearchParams({ query: `query ${name} { a }`, variables: JSON.stringify({ id }) })}`,
  }),
  "persisted by GET": (name, id) => ({
    search: `?${new URLSearchParams({ extensions: JSON.stringify(persisted(name)), variables: JSON.stringify({ id }) })}`,
  }),
};

for (const [style, make] of Object.entries(GRAPHQL)) {
  test(`GraphQL, ${style}: the nearest entry never comes from another operation`, async (t) => {
    const recorded = ["A", "B"]
      .map((name) => [name, make(name, 1)])
      .map(([name, { body, search = "" }]) => entry((body ? POST : U) + search, name, { post: body }));
    const server = await replay(t, recorded);
    const ask = async ({ body, search = "" }) => {
      const { source, text } = await server.get(U + search, { body });
      return source === "miss" ? source : `${source} ${text}`;
    };
    assert.deepEqual(
      [await ask(make("B", 1)), await ask(make("B", 2)), await ask(make("C", 1))],
      ["har B", "nearest B", "miss"],
    );
  });
}

test("a GraphQL document's layout doesn't count, but its strings do", async (t) => {
  const server = await exact(t, [
    entry(POST, "hit", { post: { query: 'query A{a(s:"x  y"),b}', variables: {}, operationName: null } }),
  ]);
  assert.equal(await server.text(U, { body: { query: '# note\nquery A {\n  a(s: "x  y")\n  b\n}' } }), "hit");
  assert.equal((await server.get(U, { body: { query: 'query A{a(s:"x y"),b}' } })).status, 404);
});

test('"matching" names what else to ignore and to require', async (t) => {
  const matching = { ignoreQuery: ["sig"], ignoreBody: ["variables.now", "items.*.at"], headers: ["X-Tenant"] };
  const body = (at) => ({ variables: { now: { at }, id: 1 }, items: [{ at }] });
  const server = await replay(
    t,
    ["a", "b"].map((tenant) => entry(`${POST}?sig=1`, tenant, { post: body(1), sent: { "x-tenant": tenant } })),
    { matching },
  );
  const ask = (tenant) => server.get(`${U}?sig=2`, { body: body(2), headers: { "x-tenant": tenant } });
  assert.deepEqual([(await ask("b")).text, (await ask("b")).source], ["b", "har"]);
  assert.match((await ask("c")).text, /header x-tenant: asked c, recorded a/);
});

test("other headers only break ties, and credentials that weren't exported don't matter", async (t) => {
  const server = await exact(
    t,
    ["de", "fr"].map((language) => entry(U, language, { sent: { "Accept-Language": language } })),
  );
  const ask = (language) =>
    server.text(U, { headers: { "accept-language": language, cookie: "s=1", authorization: "Bearer x" } });
  assert.deepEqual([await ask("fr"), await ask("de"), await ask("de")], ["fr", "de", "de"]);
  assert.match(await ask("es"), /^(de|fr)$/);
});
