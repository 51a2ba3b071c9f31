import assert from "node:assert/strict";
import test from "node:test";
import zlib from "node:zlib";
import { recording } from "../support/recording.js";

const WHOLE = JSON.stringify(Array.from({ length: 300 }, (_, n) => ({ n, text: `a "[{" \\ ${n ** 3}` })));
const half = (bytes) => bytes.subarray(0, bytes.length >> 1);
const closing = (body) => (response) =>
  response.socket.end(`HTTP/1.1 200 OK\r\ncontent-type: application/json\r\nconnection: close\r\n\r\n${body}`);
const coded = (coding, bytes) => (response) => response.setHeader("content-encoding", coding).end(bytes);

const CASES = {
  "half of gzip": [coded("gzip", half(zlib.gzipSync(WHOLE))), 0],
  "half of Brotli": [coded("br", half(zlib.brotliCompressSync(WHOLE))), 0],
  "half of deflate": [coded("deflate", half(zlib.deflateSync(WHOLE))), 0],
  "JSON that a close ends inside a string": [closing('{"a":"b}'), 0],
  "JSON that a close ends between items": [closing('[{"a":1}'), 0],
  "whole Brotli": [coded("br", zlib.brotliCompressSync(WHOLE)), 1],
  "whole JSON that a close ends": [closing(WHOLE), 1],
  "JSON with a comma too many": [closing('{"a":1,}'), 1],
  "broken JSON with a length": [(response) => response.setHeader("content-type", "application/json").end('{"a":'), 1],
};

for (const [name, [respond, count]] of Object.entries(CASES))
  test(`${name} is ${count ? "kept" : "not kept"}`, async (t) => {
    const server = await recording(t, ({ url }, response) =>
      url === "/x" ? respond(response) : response.end("other"),
    );
    await server.get("/other");
    await server.get("/x").catch(() => {});
    await server.close();
    assert.equal(server.entries().length, 1 + count);
  });
