import { LIMITS } from "../../util/limits.js";
import type { Readable } from "../../util/stream-types.js";
import { canDecode, codingsOf, createDecoder, decompress } from "../formats/compression.js";
import { isStreamType } from "../formats/media-type.js";
import { withoutStaleChecksums } from "./checksums.js";
import { getHeader, withoutHeaders } from "./headers.js";
import { contentTypeOf, type ReplayResponse } from "./response.js";
import { gather, through } from "./streams.js";

/** How long a body of unknown length may take before it counts as a stream that never ends. */
const PATIENCE_MS = 500;

export type WholeResponse = ReplayResponse & { readonly body: Buffer };

export function isWhole(response: ReplayResponse): response is WholeResponse {
  return Buffer.isBuffer(response.body) && getHeader(response.headers, "content-encoding") === undefined;
}

/**
 * The response with its body in memory and decompressed, as far as that can be done: check the result with `isWhole`.
 */
export async function gatherResponse(response: ReplayResponse, patienceMs = PATIENCE_MS): Promise<ReplayResponse> {
  let { body } = response;
  if (!Buffer.isBuffer(body)) {
    const length = getHeader(response.headers, "content-length");
    if (isStreamType(contentTypeOf(response)) || Number(length) > LIMITS.rewrittenBodyBytes) return response;
    const gathered = await gather(body, LIMITS.rewrittenBodyBytes, length ? undefined : patienceMs);
    if (!gathered) return response;
    body = gathered;
  }
  const coding = getHeader(response.headers, "content-encoding");
  const plain = coding === undefined ? undefined : decompress(body, coding, LIMITS.rewrittenBodyBytes);
  if (!plain) return body === response.body ? response : { ...response, body };
  return {
    ...response,
    body: plain,
    headers: withoutHeaders(withoutStaleChecksums(response.headers, plain), "content-encoding", "content-length"),
  };
}

/** The response with `body`, its own stream, decompressed as it goes. An unknown coding is left as it is. */
export function decodedStream(response: ReplayResponse, body: Readable): ReplayResponse & { readonly body: Readable } {
  const codings = codingsOf(getHeader(response.headers, "content-encoding"));
  if (!codings.every(canDecode)) return { ...response, body };
  const decoders = codings.flatMap((coding) => createDecoder(coding) ?? []);
  const fitting = codings.length
    ? withoutHeaders(withoutStaleChecksums(response.headers), "content-length")
    : response.headers;
  const headers = withoutHeaders(fitting, "content-encoding");
  return { ...response, headers, body: decoders.reduce<Readable>(through, body) };
}
