import assert from "node:assert/strict";
import test from "node:test";
import { crc32 } from "node:zlib";
import * as fc from "fast-check";
import { isUsable } from "../../../dist/core/model/har/entry.js";
import { readResponse } from "../../../dist/core/model/har/response.js";
import { readStandIn } from "../../../dist/core/model/har/stand-ins.js";
import { RecordingIndex } from "../../../dist/core/model/match/index.js";
import { UserError } from "../../../dist/core/util/errors.js";
import { HarFile } from "../../../dist/node/har/read/file.js";
import { HarScanner } from "../../../dist/node/har/read/scanner.js";
import { damage, SEED } from "../../support/damage.js";
import { folderWith, write } from "../../support/files.js";
import { entry, har, socket } from "../../support/har.js";

const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string({ unit: fc.constantFrom(...'"\\[]{},:a🎉\n'), maxLength: 90, size: "max" }),
  fc.constantFrom("log", "entries"),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    fc.integer(),
    fc.boolean(),
    fc.constant(null),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(text, tie("value"), { maxKeys: 3 }),
  ),
}));
const object = fc.dictionary(text, value, { maxKeys: 4 });
const numbers = fc.iterator(fc.nat(1000), { minLength: Infinity, noHistory: true });

/** JSON with keys in any order, any white space, and any characters escaped. */
function spell(item, random) {
  const pick = (options) => options[random.next().value % options.length];
  const gap = () => pick(["", "", " ", "\r\n\t"]);
  if (typeof item === "string") {
    const escaped = (letter) =>
      letter.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
    return `"${[...item].map((letter) => (pick([0, 0, 0, 1]) ? escaped(letter) : JSON.stringify(letter).slice(1, -1))).join("")}"`;
  }
  if (Array.isArray(item)) return `[${gap()}${item.map((one) => spell(one, random) + gap()).join(",")}]`;
  if (item === null || typeof item !== "object") return JSON.stringify(item);
  const members = Object.entries(item).map(([key, one]) => [
    random.next().value,
    `${spell(key, random)}${gap()}:${gap()}${spell(one, random)}`,
  ]);
  return `{${gap()}${members
    .sort((a, b) => a[0] - b[0])
    .map(([, member]) => member)
    .join(`,${gap()}`)}}`;
}

function scan(bytes, random, longString, longestChunk) {
  const scanner = new HarScanner(longString);
  const entries = [];
  for (let offset = 0; offset < bytes.length;) {
    const chunk = Buffer.from(bytes.subarray(offset, offset + 1 + (random.next().value % longestChunk)));
    entries.push(...scanner.push(chunk));
    offset += chunk.length;
    // The reader uses its buffers again.
    chunk.fill("!");
  }
  return { entries, outline: scanner.finish() };
}

test("the scanner agrees with JSON.parse for any document and any split into chunks", async () => {
  const agrees = (outer, log, entries, random, longestChunk) => {
    const bytes = Buffer.from(spell({ ...outer, log: { ...log, entries } }, random));
    const parsed = JSON.parse(bytes);
    const scanned = scan(bytes, random, Infinity, longestChunk);
    assert.deepEqual(
      scanned.entries.map(({ json }) => JSON.parse(json)),
      parsed.log.entries,
    );
    assert.deepEqual(JSON.parse(scanned.outline.json), { ...parsed, log: { ...parsed.log, entries: [] } });
    for (const { offset, length, checksum, json } of scanned.entries) {
      assert.deepEqual(bytes.subarray(offset, offset + length), json);
      assert.equal(checksum, crc32(json));
    }
  };
  await fc.assert(
    fc.property(object, object, fc.array(object, { maxLength: 4 }), numbers, fc.constantFrom(1, 7, 1000), agrees),
    { seed: SEED, numRuns: 500 },
  );
});

test("a long string gives way to a stand-in with its length, and all else stays", async () => {
  const agrees = (strings, random, longestChunk) => {
    const spelled = strings.map((one) => spell(one, random));
    const bytes = Buffer.from(`{"log":{"entries":[{"s":[${spelled}]}]}}`);
    const [found] = scan(bytes, random, 20, longestChunk).entries;
    const lengths = spelled.map((one) => Buffer.byteLength(one) - 2);
    assert.deepEqual(
      JSON.parse(found.json).s.map((one) => readStandIn(one)?.length ?? one),
      strings.map((one, index) => (lengths[index] > 20 ? lengths[index] : one)),
    );
    assert.equal(found.checksum, crc32(bytes.subarray(found.offset, found.offset + found.length)));
  };
  await fc.assert(fc.property(fc.array(text), numbers, fc.constantFrom(1, 7, 50, 1000), agrees), {
    seed: SEED,
    numRuns: 500,
  });
});

test("long bodies in an indented file end where JSON.parse ends them", async () => {
  const body = fc.string({ unit: fc.constantFrom(...'"\\\\}],a\n'), minLength: 1500, maxLength: 3000, size: "max" });
  const agrees = (bodies, indent, lineEnd, shared, random, longestChunk) => {
    const entries = bodies.map((text, n) => ({ content: n % 2 ? { text } : { text, size: n }, url: 'a "b"' }));
    const indented = JSON.stringify({ log: { entries } }, null, indent);
    // What follows a body may have been put on its line.
    const document = (shared ? indented.replace(/",\s+"size"/g, '", "size"') : indented).replaceAll("\n", lineEnd);
    const scanned = scan(Buffer.from(document), random, Infinity, longestChunk).entries;
    assert.deepEqual(
      scanned.map(({ json }) => JSON.parse(json)),
      entries,
    );
  };
  const [indent, lineEnd] = [fc.constantFrom(2, "\t"), fc.constantFrom("\n", "\r\n")];
  const large = fc.iterator(fc.nat(30_000), { minLength: Infinity, noHistory: true });
  await fc.assert(
    fc.property(fc.array(body, { maxLength: 3 }), indent, lineEnd, fc.boolean(), large, fc.constant(1e5), agrees),
    {
      seed: SEED,
      numRuns: 100,
    },
  );
});

const SAMPLE = har([
  entry("POST https://a.test/x?y=1", "é".repeat(100), { post: { a: [1] }, headers: { "Set-Cookie": "a=b" } }),
  entry("https://a.test/i", Buffer.from([1, 2, 3]), { type: "image/png", headers: { "Content-Encoding": "gzip" } }),
  socket("wss://a.test/s", [["receive", "hi"]]),
]);

/** Loads a file, and does with its entries all that a server would. */
async function useFully(file) {
  const loaded = await HarFile.load(file, { memoryBytes: 1e6 });
  const { parser } = new RecordingIndex(loaded.entries, {}, { redact: false });
  for (const one of loaded.entries.filter(isUsable)) {
    parser.ofEntry(one);
    assert.ok(Buffer.isBuffer((await readResponse(one)).body));
  }
  return loaded;
}

test("damaged bytes give an error or a warning, never a crash or a hang", async () => {
  const folder = folderWith();
  const survives = async (bytes) => {
    const loaded = await useFully(write(folder, "a.har", bytes)).catch((error) =>
      assert.ok(error instanceof UserError, error),
    );
    if (!loaded || loaded.warnings.length || loaded.entries.some((one) => one.problem)) return;
    // Only damage that leaves valid JSON, or touches nothing but the commas between entries, may pass unremarked.
    assert.equal(loaded.entries.length, SAMPLE.log.entries.length);
  };
  await fc.assert(fc.asyncProperty(damage(JSON.stringify(SAMPLE)), survives), { seed: SEED, numRuns: 400 });
});

test("a value of the wrong type anywhere in an entry never stops a load", async () => {
  const folder = folderWith();
  const survives = async (random, wrong) => {
    const spoiled = JSON.parse(JSON.stringify(SAMPLE.log.entries), (key, one) =>
      key && !/^\d+$/.test(key) && random.next().value % 11 === 5 ? wrong : one,
    );
    assert.equal((await useFully(write(folder, "a.har", { log: { entries: spoiled } }))).entries.length, 3);
  };
  await fc.assert(fc.asyncProperty(numbers, value, survives), { seed: SEED, numRuns: 300 });
});
