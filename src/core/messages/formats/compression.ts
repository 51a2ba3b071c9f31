import { codeOf } from "../../util/errors.js";
import { LIMITS } from "../../util/limits.js";
import { type Coding, platform } from "../../util/platform.js";
import type { Transform } from "../../util/stream-types.js";
import { listOf } from "../../util/text.js";

const codingNamed = (name: string): Coding | undefined => platform.codings.get(name === "x-gzip" ? "gzip" : name);

/** The codings that a `Content-Encoding` lists, in the order to undo them. */
export function codingsOf(header: string | undefined): string[] {
  const names = listOf(header?.toLowerCase());
  return names.filter((name) => name && name !== "identity").reverse();
}

export function canDecode(coding: string): boolean {
  return codingNamed(coding) !== undefined;
}

export function createDecoder(coding: string): Transform | undefined {
  return codingNamed(coding)?.decoder();
}

/** Undefined if the bytes aren't in those codings, or would grow past `limit`. */
export function decompress(bytes: Buffer, header: string | undefined, limit: number): Buffer | undefined {
  let plain = bytes;
  for (const name of bytes.length ? codingsOf(header) : []) {
    const coding = codingNamed(name);
    if (!coding) return undefined;
    try {
      plain = coding.decode(plain, limit);
    } catch {
      return undefined;
    }
  }
  return plain;
}

/** Whether the bytes begin in the coding that was applied last, and stop before its end. */
export function endsEarly(bytes: Buffer, header: string | undefined): boolean {
  try {
    codingNamed(codingsOf(header)[0] ?? "")?.decode(bytes, LIMITS.rewrittenBodyBytes);
    return false;
  } catch (error) {
    return bytes.length > 0 && codeOf(error) === "Z_BUF_ERROR";
  }
}

/** A request's body without its `Content-Encoding`, or as it is if that can't be undone. */
export function unpackedBody(body: Buffer, header: string | undefined): Buffer {
  return decompress(body, header, LIMITS.requestBodyBytes) ?? body;
}
