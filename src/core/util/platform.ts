// All that the core takes from the place where it runs, whichever recording it serves. The `imports` of package.json
// choose `node/platform.ts` or `browser/platform.ts`.

import { platform as given } from "#platform";
import type { StreamClasses, Transform } from "./stream-types.js";

/** A `Content-Encoding`. */
export interface Coding {
  /** Throws if the bytes are not wholly in this coding, or would grow past `limit`. */
  decode(bytes: Buffer, limit: number): Buffer;
  decoder(): Transform;
  encode?(bytes: Buffer): Promise<Buffer>;
}

/** Node loads each when it is first used, which keeps the start short. */
export interface Libraries {
  graphql(): Pick<typeof import("graphql/language/index.js"), "parse" | "visit" | "Kind">;
  htmlparser(): typeof import("htmlparser2");
  iconv(): {
    decode(bytes: Buffer, charset: string, options: { stripBOM: boolean }): string;
    encode(text: string, charset: string, options?: { addBOM: boolean }): Buffer;
    encodingExists(charset: string): boolean;
  };
  jsonc(): typeof import("jsonc-parser");
  levenshtein(): typeof import("fastest-levenshtein");
  mime(): typeof import("mime");
  protobufWire(): typeof import("@bufbuild/protobuf/wire");
  /** Only a live server's socket has frames to be read, so a browser needs none. */
  ws?(): unknown;
}

export interface Platform {
  /** `algorithm` is md5, sha1, sha256, sha384 or sha512. */
  hash(algorithm: string, content: string | Buffer): Buffer;
  hmacSha256(key: Buffer, content: string): Buffer;
  crc32(bytes: Buffer): number;
  isUtf8(bytes: Buffer): boolean;
  isAscii(bytes: Buffer): boolean;
  readonly codings: ReadonlyMap<string, Coding>;
  readonly streams: StreamClasses;
  readonly libraries: Libraries;
  /** The code of a script in `browser/page/`. */
  pageScript(name: string): string;
}

export const platform: Platform = given;
export const { hash, hmacSha256, crc32, isUtf8, isAscii } = platform;
export const { graphql, htmlparser, iconv, jsonc, levenshtein, mime, protobufWire } = platform.libraries;
export const { streams } = platform;
