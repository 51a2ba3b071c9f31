import assert from "node:assert/strict";
import test from "node:test";
import iconv from "iconv-lite";
import { run } from "../../support/cli.js";
import { fileWith } from "../../support/files.js";
import { entry, har } from "../../support/har.js";
import { replay } from "../../support/servers.js";

const X = "https://a.test/x";
const MIB = 1024 * 1024;
const misread = iconv.decode(Buffer.from("café €"), "windows-1252");
const stored = (text, type, size, more) => entry(X, text, { type, content: { size }, ...more });

const BODIES = {
  "UTF-8 that DevTools read as Windows-1252": [stored(misread, "text/csv", misread.length), "café €"],
  "the same from Playwright": [
    stored(misread, "text/plain", Buffer.byteLength(misread), { extra: { _frameref: "f" } }),
    "café €",
  ],
  "such text that the server really sent": [stored(misread, "text/plain", Buffer.byteLength(misread)), misread],
  "ordinary accents": [stored("café", "text/plain", 4, { extra: { _frameref: "f" } }), "café"],
  "a script that lost its BOM": [stored("a()", "text/javascript", 6), "\ufeffa()"],
  "a script that had none": [stored("a()", "text/javascript", 3), "a()"],
  "an object in place of the text": [entry(X, "", { content: { text: { a: 1 } } }), '{"a":1}'],
};

for (const [name, [recorded, expected]] of Object.entries(BODIES))
  test(`the client gets the right bytes for ${name}`, async (t) =>
    assert.deepEqual((await (await replay(t, [recorded])).get(X)).bytes, Buffer.from(expected)));

test("Firefox's padding and its empty sockets are reported, and its false base64 is not", async () => {
  const words = "plain words; ".repeat(2000);
  const entries = [
    stored("a".repeat(MIB).padEnd(3 * MIB, "\0"), "text/javascript", 3 * MIB),
    stored("a".repeat(2 * MIB), "text/javascript", 2 * MIB, {
      headers: { "Content-Encoding": "gzip" },
      extra: { _securityState: "secure" },
    }),
    entry("wss://a.test/ws", null, { status: 101 }),
    stored("a".repeat(2 * MIB), "text/javascript", 2 * MIB, { extra: { _securityState: "secure" } }),
    ...[words, words.slice(0, 7000)].map((text) =>
      entry(X, text, { content: { size: text.length, encoding: "base64" } }),
    ),
  ];
  const listed = JSON.parse((await run(["ls", "--json", fileWith("a.har", har(entries))])).stdout);
  assert.deepEqual(
    listed.map(({ problem }) => /padded|may be wrong|messages/.exec(problem)?.[0] ?? problem),
    ["padded", "may be wrong", "messages", null, null, null],
  );
});

test("a bare list with NaN in it loads, and a syntax error has its line and column", async (t) => {
  const good = JSON.stringify(entry(X, "NaN", { extra: { time: 0 } })).replace('"time":0', '"time":NaN');
  const file = fileWith("a.har", `[\n${good},\n  {"request": {},\n   "response": oops}\n]`);
  assert.equal(await (await replay(t, file)).text(X), "NaN");
  assert.match((await run(["ls", file])).stderr, /not valid JSON, at line 4, column 16/);
});
