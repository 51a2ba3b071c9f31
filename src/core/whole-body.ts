import { decompress } from "./compression.js";
import { getHeader, withoutHeaders } from "./headers.js";
import { LIMITS } from "./limits.js";
import { isStreamType } from "./media-type.js";
import { contentTypeOf, type Reply } from "./reply.js";
import { gather } from "./streams.js";

/** How long a body of unknown length may take before it counts as a stream that never ends. */
const PATIENCE_MS = 500;

export type WholeReply = Reply & { readonly body: Buffer };

export function isWhole(reply: Reply): reply is WholeReply {
  return Buffer.isBuffer(reply.body) && getHeader(reply.headers, "content-encoding") === undefined;
}

/**
 * The reply with its body in memory and decompressed, as far as that can be done: check the result with `isWhole`.
 * `patient` is for callers that can do nothing with part of a body.
 */
export async function gatherReply(reply: Reply, patient = false): Promise<Reply> {
  let { body } = reply;
  if (!Buffer.isBuffer(body)) {
    const length = getHeader(reply.headers, "content-length");
    if (isStreamType(contentTypeOf(reply)) || Number(length) > LIMITS.rewrittenBodyBytes) return reply;
    const gathered = await gather(body, LIMITS.rewrittenBodyBytes, patient || length ? undefined : PATIENCE_MS);
    if (!gathered) return reply;
    body = gathered;
  }
  const coding = getHeader(reply.headers, "content-encoding");
  const plain = coding === undefined ? undefined : decompress(body, coding, LIMITS.rewrittenBodyBytes);
  if (!plain) return body === reply.body ? reply : { ...reply, body };
  return { ...reply, body: plain, headers: withoutHeaders(reply.headers, "content-encoding", "content-length") };
}
