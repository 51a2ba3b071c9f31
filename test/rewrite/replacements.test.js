import assert from "node:assert/strict";
import test from "node:test";
import url from "node:url";
import iconv from "iconv-lite";
import { parseLegacyUrl } from "../../dist/core/messages/http/request-view.js";
import { folderWith } from "../support/files.js";
import { entry } from "../support/har.js";
import { replay, upstream } from "../support/servers.js";

const X = "https://a.test/x";

const CASES = [
  ["a string matches literally and everywhere", [{ match: "a.", replace: "-" }], "a.ab a.", "-ab -"],
  [
    "they apply in order",
    [
      { match: "a", replace: "b" },
      { match: "b", replace: "c" },
    ],
    "ab",
    "cc",
  ],
  ["$n works in a literal", [{ match: { regex: "(\\w)=(\\d)" }, replace: "$2=$1" }], "a=1 b=2", "1=a 2=b"],
  ["a variable's value is used as it is", [{ match: "X", replace: { var: "request.parsedUrl.query.v" } }], "X", "$&$1"],
  ["a variable matches literally", [{ match: { var: "request.parsedUrl.query.v" }, replace: "-" }], "$&$1 x", "- x"],
  [
    "a missing or empty variable skips the rule",
    [
      { match: "X", replace: { var: "request.no.such" } },
      { match: { var: "request.parsedUrl.query.empty" }, replace: "-" },
    ],
    "X",
    "X",
  ],
  ["only own properties count", [{ match: "X", replace: { var: "request.constructor.name" } }], "X", "X"],
  [
    "bodies are parsed",
    [{ match: { var: "entry.request.body.user.id" }, replace: { var: "request.body.user.id" } }],
    "id 1",
    "id 2",
  ],
  [
    "the entry's headers are indexed",
    [
      { match: "X", replace: { var: "entry.indexedHeaders.x-old" } },
      { match: "Y", replace: { var: "entry.response.status" } },
    ],
    "X Y",
    "was 200",
  ],
  [
    "when narrows it",
    [
      { match: "X", replace: "no", when: { url: "/other" } },
      { match: "X", replace: "yes", when: { method: "post", status: 200 } },
    ],
    "X",
    "yes",
  ],
];

for (const [name, replacements, body, expected] of CASES) {
  test(`replacements: ${name}`, async (t) => {
    const server = await replay(
      t,
      [entry(`POST ${X}`, body, { post: { user: { id: 1 } }, sent: { "X-Old": "was" } })],
      { replacements },
    );
    assert.equal(await server.text(`${X}?v=%24%26%241&empty=`, { body: { user: { id: 2 } } }), expected);
  });
}

test("replacements reach text from every source, and nothing binary", async (t) => {
  const live = await upstream(t, (_, response) => response.end("old"));
  const server = await replay(
    t,
    [
      entry(X, "old"),
      entry(`${X}.png`, Buffer.from("old"), { type: "image/png" }),
      entry(`${X}.bin`, Buffer.from("old\0")),
    ],
    {
      proxy: live.url,
      mappings: [{ match: "/f/", path: folderWith({ "a.txt": "old" }) }],
      rules: [{ when: { url: "/rule" }, respond: { body: "old" } }],
      replacements: [{ match: "old", replace: "new" }],
    },
  );
  const texts = await Promise.all(
    ["/x", "/f/a.txt", "/live", "/rule", "/x.png", "/x.bin"].map((path) => server.text(path)),
  );
  assert.deepEqual(texts, ["new", "new", "new", "new", "old", "old\0"]);
});

test("one request's variables never show in another's response", async (t) => {
  const server = await replay(t, [entry(X, "hello NAME")], {
    replacements: [{ match: "NAME", replace: { var: "request.headers.x-name" } }],
  });
  for (const name of ["ann", "bob", "ann"])
    assert.equal(await server.text(X, { headers: { "x-name": name } }), `hello ${name}`);
});

test("an edited body keeps its charset, or says that it has become UTF-8", async (t) => {
  const entries = ["да", "нет"].map((word, index) =>
    entry(X + index, iconv.encode(word, "koi8-r"), { type: "text/plain; charset=koi8-r" }),
  );
  const server = await replay(t, entries, {
    replacements: [
      { match: "да", replace: "ага" },
      { match: "нет", replace: "🙅" },
    ],
  });
  assert.equal(iconv.decode((await server.get(`${X}0`)).bytes, "koi8-r"), "ага");
  const got = await server.get(`${X}1`);
  assert.deepEqual([got.text, got.headers["content-type"]], ["🙅", "text/plain; charset=utf-8"]);
});

test("parsedUrl has the fields of the legacy url.parse", () => {
  // It is called here only to compare with.
  process.noDeprecation = true;
  for (const one of ["http://u:p@A.test:81/a/b?x=1&x=2&y=a+b#h", "/path?q", "https://[::1]/"]) {
    assert.deepEqual(parseLegacyUrl(one), { ...url.parse(one, true) });
  }
});
