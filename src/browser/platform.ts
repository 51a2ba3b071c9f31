// The core's platform in a page or a service worker. A bundle must also take `Buffer` from `globals.ts`.

import * as protobufWire from "@bufbuild/protobuf/wire";
import { hmac } from "@noble/hashes/hmac.js";
import { md5, sha1 } from "@noble/hashes/legacy.js";
import { sha256, sha384, sha512 } from "@noble/hashes/sha2.js";
import * as levenshtein from "fastest-levenshtein";
import { Decompress } from "fflate";
import { Kind, parse, visit } from "graphql/language/index.js";
import * as htmlparser from "htmlparser2";
import iconv from "iconv-lite";
import * as jsonc from "jsonc-parser";
import * as mime from "mime";
import readableStream from "readable-stream";
import type { Coding, Platform } from "../core/util/platform.js";
import type { StreamClasses } from "../core/util/stream-types.js";
import pageScripts from "./page-scripts.js";

const streams = readableStream as unknown as StreamClasses;
const HASHES = new Map(Object.entries({ md5, sha1, sha256, sha384, sha512 }));
/** Deflate gives at most about a thousand times as much, so a limit is not passed by far. */
const PIECE_BYTES = 16 * 1024;

/** It tells gzip from deflate by their headers. */
const inflating: Coding = {
  decode(bytes, limit) {
    const chunks: Uint8Array[] = [];
    let size = 0;
    const inflater = new Decompress((chunk) => {
      size += chunk.length;
      if (size > limit) throw new Error("it is over the limit");
      chunks.push(chunk);
    });
    for (let at = 0; at < bytes.length; at += PIECE_BYTES)
      inflater.push(bytes.subarray(at, at + PIECE_BYTES), at + PIECE_BYTES >= bytes.length);
    return Buffer.concat(chunks);
  },
  decoder() {
    const inflater = new Decompress((chunk) => transform.push(Buffer.from(chunk)));
    function push(chunk: Uint8Array, isLast: boolean, done: (error?: Error) => void): void {
      try {
        inflater.push(chunk, isLast);
      } catch (error) {
        return done(error as Error);
      }
      done();
    }
    const transform = new streams.Transform({
      transform: (chunk: Buffer, _encoding, done) => push(chunk, false, done),
      flush: (done) => push(new Uint8Array(), true, done),
    });
    return transform;
  },
};

const bytesOf = (content: string | Buffer): Buffer => (typeof content === "string" ? Buffer.from(content) : content);

function crc32(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

function isUtf8(bytes: Buffer): boolean {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

export const platform: Platform = {
  hash: (algorithm, content) => Buffer.from((HASHES.get(algorithm) ?? sha256)(bytesOf(content))),
  hmacSha256: (key, content) => Buffer.from(hmac(sha256, key, bytesOf(content))),
  crc32,
  isUtf8,
  isAscii: (bytes) => bytes.every((byte) => byte < 0x80),
  codings: new Map([
    ["gzip", inflating],
    ["deflate", inflating],
  ]),
  streams,
  libraries: {
    graphql: () => ({ parse, visit, Kind }),
    htmlparser: () => htmlparser,
    // Its build for browsers gives plain bytes.
    iconv: () => ({
      decode: iconv.decode,
      encodingExists: iconv.encodingExists,
      encode: (text, charset, options) => Buffer.from(iconv.encode(text, charset, options)),
    }),
    jsonc: () => jsonc,
    levenshtein: () => levenshtein,
    mime: () => mime,
    protobufWire: () => protobufWire,
  },
  pageScript: (name) => pageScripts[name] ?? "",
};
