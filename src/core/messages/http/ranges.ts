import { getHeader, type Headers } from "./headers.js";
import type { ReplayRequest } from "./request.js";

/** From `start` up to, but without, `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** The one range that a request asks of a body. Undefined means all of it, which is also the response to several. */
export function askedRange(
  { method, headers }: ReplayRequest,
  size: number,
  validators: Headers,
): ByteRange | undefined {
  const [, first = "", last = ""] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(headers.range ?? "") ?? [];
  if (method !== "GET" || (!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
  const condition = headers["if-range"];
  if (condition && condition !== getHeader(validators, "etag") && condition !== getHeader(validators, "last-modified"))
    return undefined;
  if (!first) return { start: Math.max(0, size - Number(last)), end: size };
  return { start: Number(first), end: last ? Math.min(Number(last) + 1, size) : size };
}

export function contentRange({ start, end }: ByteRange, size: number): string {
  return `bytes ${start < end ? `${start}-${end - 1}` : "*"}/${Number.isFinite(size) ? size : "*"}`;
}
