import assert from "node:assert/strict";
import fs from "node:fs";
import test from "node:test";
import zlib from "node:zlib";
import { LIMITS } from "../../dist/core/util/limits.js";
import { capped, inTurn, MEMORY_CAP, upTo } from "../support/capped.js";
import { run } from "../support/cli.js";
import { fileWith } from "../support/files.js";
import { entry, har } from "../support/har.js";

const S = "http://a.test";
const MIB = 2 ** 20;

/** A HAR with so many bytes in the place of its "FILLER". */
function filledHar(t, document, bytes) {
  const [start, end] = JSON.stringify(document).split("FILLER");
  const file = fileWith("large.har", start);
  const piece = Buffer.alloc(MIB, "a");
  for (let size = 0; size < bytes; size += MIB) fs.appendFileSync(file, piece);
  fs.appendFileSync(file, end);
  t.after(() => fs.rmSync(file));
  return file;
}

test("an entry past the limit is skipped and reported, and the next one replays", async (t) => {
  const server = await capped(t, filledHar(t, har([entry(`${S}/a`, "FILLER"), entry(`${S}/b`)]), LIMITS.harEntryBytes));
  assert.match((await server.control("entries"))[0].problem, /over the limit of 400 MiB/);
  assert.equal((await server.get("/b")).text, "ok");
});

test("an attachment past the limit is reported", async (t) => {
  const large = fileWith("large.bin", "");
  fs.truncateSync(large, LIMITS.harEntryBytes + 1);
  const file = large.replace(/bin$/, "har");
  fs.writeFileSync(file, JSON.stringify(har([entry(`${S}/a`, null, { content: { size: 1, _file: "large.bin" } })])));
  assert.match((await (await capped(t, file)).control("entries"))[0].problem, /over the limit of 400 MiB/);
});

test("a file with too much outside its entries, or that unpacks past the limit, is an error", async (t) => {
  const megabyte = zlib.gzipSync(Buffer.alloc(MIB, "a"));
  const packed = [zlib.gzipSync('{"log":{"entries":[{"a":"'), ...Array(LIMITS.unpackedHarBytes / MIB).fill(megabyte)];
  for (const [file, message] of [
    [filledHar(t, har([], { comment: "FILLER" }), LIMITS.harOutlineBytes), /over 64 MiB of it lie outside/],
    [fileWith("a.har.gz", Buffer.concat(packed)), /more than the limit of 1 GiB. Unpack it yourself/],
  ]) {
    const { code, stderr } = await run(["ls", file], { env: MEMORY_CAP });
    assert.equal(code, 1);
    assert.match(stderr, message);
  }
});

test("responses, files and rewrites of more than the caches hold are all given again, and right", async (t) => {
  const count = (1.5 * LIMITS.responseCacheBytes) / MIB;
  const textOf = (n) => `old ${n}`.padEnd(MIB);
  const server = await capped(
    t,
    upTo(count).map((n) => entry(`${S}/recorded/${n}.txt`, textOf(n))),
    { mappings: [{ match: "/mapped/", path: "public/" }], replacements: [{ match: "old", replace: "new" }] },
    { files: Object.fromEntries(upTo(count).map((n) => [`public/${n}.txt`, textOf(n)])) },
  );
  await inTurn(2 * count, async (turn) => {
    const n = turn % count;
    for (const folder of ["recorded", "mapped"])
      assert.ok((await server.get(`/${folder}/${n}.txt`)).text === textOf(n).replace("old", "new"));
  });
});
