import assert from "node:assert/strict";
import path from "node:path";
import test from "node:test";
import iconv from "iconv-lite";
import { verdict } from "../support/asking.js";
import { run } from "../support/cli.js";
import { folderWith, readJson } from "../support/files.js";
import { entry, har, json } from "../support/har.js";
import { replay } from "../support/servers.js";

const S = "https://a.test";
const TEXTS = { "a.json": '{"town":"Málaga"}', "a.js": 'say("Málaga")', "a.css": "/* Málaga */", bare: '["Málaga"]' };

async function responsesTo(t, encode) {
  const files = Object.fromEntries(Object.entries(TEXTS).map(([name, text]) => [`a.test/${name}`, encode(text)]));
  const server = await replay(t, [], {
    origin: S,
    overrides: folderWith(files),
    mappings: [{ match: "/mapped/", path: `${folderWith(files)}/a.test/` }],
    replacements: [{ match: "laga", replace: "laga!" }],
  });
  const paths = Object.keys(TEXTS).flatMap((name) => [`/${name}`, `/mapped/${name}`]);
  const all = await Promise.all(paths.map((one) => server.get(one)));
  return all.map(({ text, headers }) => [headers["content-type"], text]);
}

for (const encoding of ["utf-16le", "utf-16be", "utf-32le"])
  for (const addBOM of [true, false])
    test(`text files in ${encoding} ${addBOM ? "with" : "without"} a BOM are served as clean ones are`, async (t) => {
      const clean = await responsesTo(t, (text) => text);
      assert.deepEqual(clean[0], ["application/json; charset=utf-8", '{"town":"Málaga!"}']);
      assert.deepEqual(await responsesTo(t, (text) => iconv.encode(text, encoding, { addBOM })), clean);
    });

test("JSON loses a BOM or a code page, and XML no longer says that it is UTF-16", async (t) => {
  const xml = (encoding) => `<?xml version="1.0" encoding="${encoding}"?><a>é</a>`;
  const overrides = folderWith({
    "a.test/bom.json": '\ufeff"é"',
    "a.test/ansi.json": Buffer.from('"é"', "latin1"),
    "a.test/a.xml": iconv.encode(xml("utf-16"), "utf-16le", { addBOM: true }),
  });
  const { text } = await replay(t, [], { origin: S, overrides });
  assert.deepEqual(await Promise.all(["/bom", "/ansi", "/a.xml"].map((one) => text(one))), [
    '"é"',
    '"é"',
    xml("UTF-8"),
  ]);
});

test("other bytes are sent as they are, though they may begin like UTF-16", async (t) => {
  const files = {
    "a.mp3": Buffer.of(0xff, 0xfe, 0x41, 0),
    unknown: Buffer.of(0xff, 0xfe, 0x41, 0),
    "message.txt": Buffer.of(8, 0, 18, 0, 24, 1),
    "odd.txt": Buffer.of(0x41, 0, 0x42),
    "sheet.csv": Buffer.from("\ufeffa,é"),
    "declared.json": Buffer.from('"é"', "latin1"),
  };
  const overrides = folderWith(
    Object.fromEntries(Object.entries(files).map(([name, bytes]) => [`a.test/${name}`, bytes])),
  );
  const declared = entry(`${S}/declared.json`, "1", { type: "application/json; charset=iso-8859-1" });
  const { get } = await replay(t, [declared], { overrides });
  for (const [name, bytes] of Object.entries(files)) assert.deepEqual((await get(`/${name}`)).bytes, bytes, name);
});

test("a file that was only saved again as UTF-16 is unedited", async (t) => {
  const overrides = folderWith({ "a.test/a.json": iconv.encode('"é"', "utf-16be") });
  assert.equal(await verdict(await replay(t, [json(`${S}/a`, "é")], { overrides }), "/a"), 'har "é"');
});

test("edit --with-edits stores the text that the server sends", async () => {
  const cwd = folderWith({
    "a.har": har([json(`${S}/a`, 1)]),
    ".server-replay.json": { version: 1, overrides: "o" },
    "o/a.test/a.json": iconv.encode('"é"', "utf-16le", { addBOM: true }),
  });
  await run(["edit", "a.har", "--with-edits", "-o", "b.har"], { cwd });
  assert.equal(readJson(path.join(cwd, "b.har")).log.entries[0].response.content.text, '"é"');
});
