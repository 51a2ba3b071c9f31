import { withoutStaleChecksums } from "../../messages/http/checksums.js";
import { getHeader, withoutHeaders } from "../../messages/http/headers.js";
import { askedRange, contentRange } from "../../messages/http/ranges.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { ReplayResponse } from "../../messages/http/response.js";

/** Makes a response from the 206 responses that were recorded for one URL. A string says what they lack. */
export function joinPieces(
  responses: readonly (ReplayResponse & { body: Buffer })[],
  request: ReplayRequest,
): ReplayResponse | string {
  const pieces = responses.map((response) => {
    const [, start, total] = /(\d+)-\d+\/(\d+)?/.exec(getHeader(response.headers, "content-range") ?? "") ?? [];
    return { response, start: Number(start ?? 0), total: Number(total ?? Infinity) };
  });
  pieces.sort((a, b) => a.start - b.start);
  const { response: first, total } = pieces[0] as (typeof pieces)[0];
  const range = askedRange(request, total, first.headers);
  const { start, end } = range ?? { start: 0, end: total };
  const parts: Buffer[] = [];
  let reached = start;
  for (const { response, start: from } of pieces) {
    if (from > reached || reached >= end) break;
    const part = response.body.subarray(reached - from, end - from);
    parts.push(part);
    reached += part.length;
  }
  // A player that asks for "the rest" takes what there is, and asks again.
  const isEnough = reached >= end || (range && reached > start && /-\s*$/.test(request.headers.range ?? ""));
  if (!isEnough) {
    return `only these bytes were recorded: ${pieces
      .slice(0, 10)
      .map((piece) => `${piece.start}-${piece.start + piece.response.body.length - 1}`)
      .join(", ")}`;
  }
  const headers = withoutHeaders(withoutStaleChecksums(first.headers), "content-length", "content-range");
  if (range) headers.push(["content-range", contentRange({ start, end: reached }, total)]);
  return { ...first, status: !range ? 200 : reached > start ? 206 : 416, headers, body: Buffer.concat(parts) };
}
