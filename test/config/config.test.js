import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import Ajv from "ajv";
import * as fc from "fast-check";
import iconv from "iconv-lite";
import { parse } from "jsonc-parser";
import { UsageError } from "../../dist/core/util/errors.js";
import { loadSettings } from "../../dist/node/config/load-settings.js";
import { serve } from "../support/cli.js";
import { damage, SEED } from "../support/damage.js";
import { fileWith, folderWith, ROOT, readJson, write } from "../support/files.js";
import { entry, har, script } from "../support/har.js";
import { replay } from "../support/servers.js";

const load = (content, overrides = {}) =>
  loadSettings({ configFile: fileWith("c.json", content), overrides, folder: ROOT });

const FIRST_VERSION = String.raw`{
  "version": 1,
  // Line comments were the only kind.
  "mappings": [{ "match": { "regex": ".*\\/static\\/(.*)" }, "path": "./public/$1" }],
  "replacements": [
    { "match": { "var": "entry.request.parsedUrl.query.callback" }, "replace": { "var": "request.parsedUrl.query.callback" } },
    { "match": "https", "replacement": "http" },
    { "match": { "regex": "CAFÉ", "flags": "i" }, "replace": 7 }
  ],
  "ignore": ["/current-user"]
}`;

const SAVED = {
  plain: FIRST_VERSION,
  "with a BOM and CRLF": `\ufeff${FIRST_VERSION.replaceAll("\n", "\r\n")}`,
  "in UTF-16": iconv.encode(FIRST_VERSION, "utf-16le", { addBOM: true }),
  "in Windows-1252": iconv.encode(FIRST_VERSION, "windows-1252"),
  "with trailing commas": FIRST_VERSION.replace('"]\n', '",], /* more */\n'),
};

for (const [name, content] of Object.entries(SAVED)) {
  test(`a config of the original works, saved ${name}`, async (t) => {
    const folder = folderWith({ "c.json": content, "public/a.css": "local" });
    const server = await replay(
      t,
      [script("http://a.test/p?callback=cb1", 'cb1("https://x café café")'), entry("http://a.test/current-user")],
      { config: path.join(folder, "c.json") },
    );
    assert.equal(await server.text("http://a.test/p?callback=cb12"), 'cb12("http://x 7 café")');
    assert.equal(await server.text("http://a.test/static/a.css"), "local");
    assert.match(await server.text("http://a.test/current-user"), /"ignore" skips the recording/);
  });
}

const WRONG = [
  ['{\n  "port": "80"\n}', /c\.json:2:11: port must be a whole number from 0 to 65535, not "80"/],
  ['{ "version": 2 }', /1:14: version must be 1/],
  ['{ "mappings": [{ "match": "/a" }] }', /1:16: mappings\[0\]\.path is missing/],
  [
    '{ "mappings": [{ "match": { "regex": "(" }, "path": "." }] }',
    /1:38: mappings\[0\]\.match\.regex must be a regular expression \(.*Unterminated/,
  ],
  [
    '{ "replacements": [{ "match": { "regex": "a", "flags": "q" }, "replace": "" }] }',
    /match\.flags must be regular expression flags/,
  ],
  ['{ "replacements": [{ "match": "a" }] }', /replacements\[0\] needs a "replace"/],
  ['{ "replacements": [{ "match": {}, "replace": "" }] }', /match must be a string, \{"regex"/],
  ['{ "rules": {} }', /rules must be a list/],
  ['{ "rules": [[]] }', /rules\[0\] must be an object/],
  ['{ "rules": [{ "when": ["/api"], "abort": true }] }', /rules\[0\]\.when must be an object/],
  ['{ "rules": [{ "when": { "status": 404 }, "forward": true }] }', /can't have "when\.status"/],
  ['{ "match": "fuzzy" }', /match must be "auto" or "exact" or "nearest", not "fuzzy"/],
  ['{ "proxy": "localhost:3000" }', /proxy must be a URL that starts with http/],
  ['{ "a": 1\n "b": 2 }', /2:2: this is not valid JSON \(comma expected\)/],
  [String.raw`{ "ignore": ["\d"] }`, /backslash is written twice/],
  ["[]", /the config must be an object/],
  [JSON.stringify(har([])), /is a HAR, not a config/],
  ['{ "refresh": true }', /--refresh needs --record/],
];

for (const [content, message] of WRONG) {
  test(`the config ${content.slice(0, 70).replace(/\s+/g, " ")} is refused with its place and cause`, () => {
    assert.throws(
      () => load(content),
      (error) => error instanceof UsageError && (message.test(error.message) || assert.fail(error.message)),
    );
  });
}

test("an unknown key, at any depth, is a warning that suggests the nearest one", () => {
  const { warnings } = load('{ "mapings": [], "rules": [{ "when": { "mehtod": "GET" } }], "zzzzzzzzzz": 1 }');
  assert.deepEqual(
    warnings.map((warning) => warning.replace(/.*\d: /, "")),
    [
      'mapings is not a known key. Did you mean "mappings"?',
      'rules[0].when.mehtod is not a known key. Did you mean "method"? This condition holds for nothing.',
      "zzzzzzzzzz is not a known key.",
    ],
  );
});

test("an empty config is fine, a flag wins, and paths are relative to where they are given", () => {
  assert.equal(load("").port, 8080);
  const settings = load({ port: 1, har: ["a.har"], record: "b.har" }, { port: 2, record: "c.har", har: undefined });
  assert.deepEqual(
    [settings.port, settings.har, settings.record],
    [2, [path.join(path.dirname(settings.configFile), "a.har")], path.join(ROOT, "c.har")],
  );
});

test("the command finds .server-replay.json, else .harmonica.json", async (t) => {
  const config = (replace) => ({ version: 1, har: ["a.har"], replacements: [{ match: "ok", replace }] });
  const cwd = folderWith({ "a.har": har([entry("http://a.test/")]), ".harmonica.json": config("former") });
  assert.equal(await (await serve(t, [], { cwd })).text("/"), "former");
  write(cwd, ".server-replay.json", config("current"));
  assert.equal(await (await serve(t, [], { cwd })).text("/"), "current");
});

test("the JSON Schema accepts good configs, and refuses wrong ones", () => {
  const isValid = new Ajv({ strict: false }).compile(readJson(path.join(ROOT, "schema.json")));
  for (const text of [FIRST_VERSION, fs.readFileSync(path.join(ROOT, ".server-replay.json"), "utf8")])
    assert.ok(isValid(parse(text)), JSON.stringify(isValid.errors));
  for (const config of [{ port: "80" }, { rules: [{ delay: -1 }] }, { mappings: [{ match: "a" }] }])
    assert.equal(isValid(config), false);
});

test("a damaged config loads or is refused, and never crashes", async () => {
  const folder = folderWith();
  const survives = (bytes) => {
    try {
      assert.equal(loadSettings({ configFile: write(folder, "c.json", bytes), overrides: {}, folder }).port, 8080);
    } catch (error) {
      assert.ok(error instanceof UsageError, error);
    }
  };
  await fc.assert(fc.property(damage(FIRST_VERSION), survives), { seed: SEED, numRuns: 500 });
  survives(`{"rules":${"[".repeat(100_000)}${"]".repeat(100_000)}}`);
  survives("[".repeat(100_000));
});
