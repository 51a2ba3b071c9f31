import assert from "node:assert/strict";
import { Readable } from "node:stream";
import test from "node:test";
import { harOfTrace } from "../../../dist/node/har/read/trace.js";
import { entry } from "../../support/har.js";

const lineOf = (snapshot) => `${JSON.stringify({ type: "resource-snapshot", snapshot })}\n`;

test("the lines of all network files become entries, with the bodies that older versions name by hash", async () => {
  const first = lineOf(entry("https://a.test/café", null, { content: { _sha1: "ab.txt" } }));
  const second = lineOf(entry("POST https://a.test/b", null, { request: { postData: { _sha1: "cd.json" } } }));
  // One byte at a time, so that lines and characters are split.
  const fileOf = (text) => async () =>
    Readable.from(
      [...Buffer.from(text)].map((byte) => Buffer.of(byte)),
      { objectMode: false },
    );
  const chunks = await Readable.from(harOfTrace([fileOf(first), fileOf(`${second}\n{"type":"resou`)])).toArray();
  const [one, two, cut, ...rest] = JSON.parse(Buffer.concat(chunks)).log.entries;
  assert.deepEqual(
    [one.request.url, one.response.content._file, two.request.postData._file, cut, rest],
    ["https://a.test/café", "resources/ab.txt", "resources/cd.json", {}, []],
  );
});
