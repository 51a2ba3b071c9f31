import { isAscii, isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import streams, { type Transform } from "node:stream";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { isZlib } from "../core/messages/formats/signatures.js";
import type { Coding, Platform } from "../core/util/platform.js";
import { lazyModule, nodeCrypto } from "./util/lazy-module.js";
import { packageFile } from "./util/package.js";

type Decode = (bytes: Buffer, options: Pick<zlib.ZlibOptions, "maxOutputLength" | "chunkSize" | "info">) => Buffer;

function coding(decodeSync: Decode, decoder: () => Transform, encode?: Coding["encode"]): Coding {
  function decode(bytes: Buffer, maxOutputLength: number): Buffer {
    // The result keeps its whole chunk in memory, which adds up over the many small frames of a stream.
    const chunkSize = Math.min(zlib.constants.Z_MIN_CHUNK + bytes.length * 8, zlib.constants.Z_DEFAULT_CHUNK);
    const result: unknown = decodeSync(bytes, { maxOutputLength, chunkSize, info: true });
    const { buffer, engine } = result as { buffer: Buffer; engine: zlib.Zlib };
    // Brotli has no signature, and plain text can begin with a whole valid stream.
    if (decodeSync !== zlib.gunzipSync && engine.bytesWritten < bytes.length) throw new Error("bytes are left over");
    return buffer;
  }
  return { decode, decoder, encode };
}

/** "deflate" should be wrapped in zlib's header, but some servers send it bare. */
const inflate: Decode = (bytes, options) => (isZlib(bytes) ? zlib.inflateSync : zlib.inflateRawSync)(bytes, options);
const brotli = (bytes: Buffer): Promise<Buffer> =>
  promisify(zlib.brotliCompress)(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 5 } });

const codings = new Map([
  ["br", coding(zlib.brotliDecompressSync, zlib.createBrotliDecompress, brotli)],
  ["gzip", coding(zlib.gunzipSync, zlib.createGunzip, promisify(zlib.gzip))],
  ["deflate", coding(inflate, zlib.createInflate)],
  ["zstd", coding(zlib.zstdDecompressSync, zlib.createZstdDecompress)],
]);

export const platform: Platform = {
  hash: (algorithm, content) => nodeCrypto().hash(algorithm, content, "buffer"),
  hmacSha256: (key, content) => nodeCrypto().createHmac("sha256", key).update(content).digest(),
  crc32: zlib.crc32,
  isUtf8,
  isAscii,
  codings,
  streams,
  libraries: {
    graphql: lazyModule("graphql/language/index.js"),
    htmlparser: lazyModule("htmlparser2"),
    iconv: lazyModule("iconv-lite"),
    jsonc: lazyModule("jsonc-parser"),
    levenshtein: lazyModule("fastest-levenshtein"),
    mime: lazyModule("mime"),
    protobufWire: lazyModule("@bufbuild/protobuf/wire"),
    ws: lazyModule("ws"),
  },
  pageScript: (name) => readFileSync(packageFile("dist", "browser", "page", `${name}.js`), "utf8"),
};
