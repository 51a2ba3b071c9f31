import { once } from "../../util/lazy.js";
import { crc32, hash } from "../../util/platform.js";
import { type Header, type Headers, withoutHeaders } from "./headers.js";

const CHECKSUM = /(?:^|-)(?:md5|crc\d+\w*|sha-?(?:1|256|512)|digest|checksum)(?:-|$)|^x-goog-hash$/;

/** Whether a header vouches for a body's exact bytes. Some clients check it, and throw. */
export function isChecksum(name: string): boolean {
  return CHECKSUM.test(name) && !/-(?:type|mode|algorithm|key-md5)$|^want-/.test(name);
}

/** A body's digests in each spelling that headers use. */
export function digestsOf(body: Buffer): string[] {
  const crc = Buffer.alloc(4);
  crc.writeUInt32BE(crc32(body));
  const hashes = ["md5", "sha1", "sha256", "sha512"].map((name) => hash(name, body));
  return [String(crc32(body)), ...[crc, ...hashes].flatMap((one) => [one.toString("base64"), one.toString("hex")])];
}

/** For a body that was unpacked or changed: leaves out each checksum that is not known to be right for it. */
export function withoutStaleChecksums(headers: Headers, body?: Buffer): Header[] {
  const digests = once(() => (body ? digestsOf(body) : []));
  return headers.filter(([name, value]) => !isChecksum(name) || digests().some((digest) => value.includes(digest)));
}

/** For another body: leaves out all that describes the bytes of this one. */
export function withoutBodyBound(headers: Headers): Header[] {
  return withoutStaleChecksums(withoutHeaders(headers, "content-length", "etag"));
}

/** A hash as `integrity` and CSP spell it. The group is its algorithm. */
export const HASH_SOURCE = /\b(sha(?:256|384|512))-[A-Za-z\d+/]{43,86}={0,2}/g;

export function hashSource(content: string | Buffer, algorithm = "sha256"): string {
  // The HTML parser normalises line ends before the browser hashes inline code.
  const hashed = typeof content === "string" ? content.replace(/\r\n?/g, "\n") : content;
  return `${algorithm}-${hash(algorithm, hashed).toString("base64")}`;
}
