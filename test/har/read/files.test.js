import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import zlib from "node:zlib";
import iconv from "iconv-lite";
import { LIMITS } from "../../../dist/core/util/limits.js";
import { createReplayServer } from "../../../dist/index.js";
import { spool } from "../../../dist/node/har/read/store.js";
import { run } from "../../support/cli.js";
import { fileWith, folderWith, write } from "../../support/files.js";
import { entry, har } from "../../support/har.js";
import { replay } from "../../support/servers.js";

const X = "https://a.test/x";
const document = (text) => JSON.stringify(har([entry(X, text)]), null, 2);
const TEXT = "café 🎉";

const SAVED = {
  "a BOM": `\ufeff${document(TEXT)}`,
  CRLF: document(TEXT).replaceAll("\n", "\r\n"),
  "UTF-16LE": iconv.encode(document(TEXT), "utf-16le", { addBOM: true }),
  "UTF-16BE with no BOM": iconv.encode(document(TEXT), "utf-16be"),
  "UTF-32": iconv.encode(document(TEXT), "utf-32le", { addBOM: true }),
  gzip: zlib.gzipSync(document(TEXT)),
  zlib: zlib.deflateSync(document(TEXT)),
  "gzip over UTF-16": zlib.gzipSync(iconv.encode(document(TEXT), "utf-16le", { addBOM: true })),
};

for (const [name, content] of Object.entries(SAVED)) {
  test(`a HAR saved with ${name} gives the same response`, async (t) => {
    assert.equal(await (await replay(t, fileWith("a.har", content))).text(X), TEXT);
  });
}

test("a HAR in Windows-1252 is read as that, with a warning", async (t) => {
  const file = fileWith("a.har", iconv.encode(document("café €"), "windows-1252"));
  assert.equal(await (await replay(t, file)).text(X), "café €");
  assert.match((await run(["ls", file])).stderr, /read as Windows-1252/);
});

test("the complete entries of a file that is cut off load, with a warning", async (t) => {
  const whole = JSON.stringify(har([entry(X, "one"), entry(`${X}2`, "two")]));
  const file = fileWith("a.har", whole.slice(0, whole.indexOf("two")));
  assert.equal(await (await replay(t, file)).text(X), "one");
  assert.match((await run(["ls", file])).stderr, /a\.har is cut off or damaged; 1 complete entry loaded/);
});

test("bad entries don't stop the others from loading", async (t) => {
  const good = JSON.stringify(entry(X, "good"));
  const server = await replay(
    t,
    fileWith(
      "a.har",
      `{"log":{"entries":[null,7,"}",[{}],{"request":5},{"a":oops},{"request":{"url":"http://[bad"}},${good}]}}`,
    ),
  );
  assert.equal(await server.text(X), "good");
  assert.deepEqual(
    (await server.control("entries")).map((one) => one.problem),
    ["it has no request URL", "it is not valid JSON, at line 1, column 55", "its URL is not valid", null],
  );
});

const NOT_HARS = {
  "is empty": "",
  "is HTML": "<!doctype html><title>Sign in</title>",
  "is JSON, but not a HAR": '{"other":{"entries":[{}]}}',
  "is not a HAR: it is not JSON": "hello",
  "is cut off or damaged before its first entry": '{"log":{"version":',
  "is compressed, and damaged": Buffer.concat([zlib.gzipSync("{}").subarray(0, 10), Buffer.alloc(30, 255)]),
  "is a damaged zip": "PK\x03\x04 and nothing else",
};

for (const [cause, content] of Object.entries(NOT_HARS)) {
  test(`the error names a file that ${cause}`, async () => {
    await assert.rejects(createReplayServer({ har: [fileWith("bad.har", content)], port: 0 }), {
      message: new RegExp(`bad\\.har ${cause}`),
    });
  });
}

test("a folder is searched for HARs, and may have none, or a bad one", async (t) => {
  const folder = folderWith({
    "a.har": har([entry(X, "a")]),
    "deep/b.har": har([entry(`${X}b`, "b")]),
    "none.har": har([]),
    "bad.har": "",
    "notes.txt": "x",
    "node_modules/c.har": har([entry(`${X}c`)]),
  });
  const server = await replay(t, folder);
  assert.deepEqual(
    [await server.text(X), await server.text(`${X}b`), (await server.get(`${X}c`)).status],
    ["a", "b", 404],
  );
  assert.equal((await (await replay(t, folderWith())).get(X)).status, 404);
});

test("attachments are read from beside the HAR, and from nowhere else", async (t) => {
  const attached = (name, _file) => entry(`https://a.test/${name}`, null, { content: { size: -1, _file } });
  const folder = folderWith({
    "secret.txt": "SECRET",
    "in/body.txt": "attached",
    "in/.env": "SECRET",
    "in/post.json": '{"a":1}',
  });
  fs.symlinkSync(path.join(folder, "secret.txt"), path.join(folder, "in", "link.txt"));
  const outside = ["../secret.txt", path.join(folder, "secret.txt"), "link.txt", ".env", "gone.txt"];
  const posted = entry(`POST ${X}`, "posted", { request: { postData: { text: "", _file: "post.json" } } });
  const server = await replay(
    t,
    write(
      folder,
      "in/a.har",
      har([attached("x", "body.txt"), posted, ...outside.map((name, index) => attached(index, name))]),
    ),
    { match: "exact" },
  );
  assert.equal(await server.text(X), "attached");
  write(folder, "in/body.txt", "edited");
  assert.equal(await server.text(X), "edited");
  assert.deepEqual(
    [await server.text(X, { body: { a: 1 } }), (await server.get(X, { body: { a: 2 } })).status],
    ["posted", 404],
  );
  for (const index of outside.keys()) {
    const { status, text } = await server.get(`https://a.test/${index}`);
    assert.equal(status, 404);
    assert.match(text, /its attachment/);
    assert.doesNotMatch(text, /SECRET/);
  }
});

const CHANGES = {
  truncated: [(file) => fs.truncateSync(file, 1000), 503],
  "overwritten in place": [
    (file) => fs.writeFileSync(file, fs.readFileSync(file, "latin1").replaceAll("bbbb", "cccc"), "latin1"),
    503,
  ],
  "renamed over": [(file) => fs.renameSync(fileWith("new.har", har([])), file), 200],
  deleted: [(file) => fs.rmSync(file), 200],
};

for (const [name, [change, status]] of Object.entries(CHANGES)) {
  test(`a large HAR that is ${name} while it is served never yields wrong bytes`, async (t) => {
    const body = "b".repeat(50_000);
    const server = await replay(t, [entry(`${X}/filler`, "a".repeat(LIMITS.harBytesInMemory)), entry(X, body)]);
    change(server.file);
    const got = await server.get(X);
    assert.equal(got.status, status);
    assert.match(got.text, status === 200 ? /^b{50000}$/ : /has changed since it was loaded/);
  });
}

test("a compressed HAR that unpacks beyond the memory budget is served from a scratch file", async (t) => {
  const entries = [entry(`${X}/filler`, "a".repeat(LIMITS.harBytesInMemory)), entry(X, "after")];
  assert.equal(
    await (await replay(t, fileWith("a.har.gz", zlib.gzipSync(JSON.stringify(har(entries)), { level: 1 })))).text(X),
    "after",
  );
});

test("unpacking stops at its limit, and at once for what is not JSON", async () => {
  async function* endless(start) {
    for (;;) yield Buffer.alloc(2048, start);
  }
  await assert.rejects(
    spool(endless("{"), 4096, "a.har.gz", 10_240),
    /a\.har\.gz unpacks to more than the limit of 10 KiB/,
  );
  assert.equal((await spool(endless(0), 4096, "a.har.gz")).size, 2048);
});

test("a stray byte in UTF-8 costs one character, with a warning", async (t) => {
  const file = fileWith(
    "a.har",
    Buffer.from(Buffer.from(document("é#")).toString("latin1").replace("#", "\xff"), "latin1"),
  );
  assert.equal(await (await replay(t, file)).text(X), "é\ufffd");
  assert.match((await run(["ls", file])).stderr, /has bytes that are not UTF-8/);
});

test("a packed list of entries with no log around it loads whole", async (t) => {
  const entries = Array.from({ length: 3000 }, (_, n) => entry(`${X}/${n}`, `body ${n}`));
  const server = await replay(t, fileWith("list.har.gz", zlib.gzipSync(JSON.stringify(entries))));
  assert.equal(await server.text("/x/2999"), "body 2999");
});
