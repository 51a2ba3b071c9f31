import type { Settings } from "../config/settings.js";
import { decompress } from "../core/compression.js";
import { endToEnd, withHeader, withoutHeaders } from "../core/headers.js";
import { LIMITS } from "../core/limits.js";
import type { Reply } from "../core/reply.js";
import { headerList, isSafeMethod, type ReplayRequest, SESSION_HEADER } from "../core/request.js";
import type { Capture } from "../har/write.js";
import type { Match, Matcher, Question } from "../match/matcher.js";
import type { Captured } from "./capture.js";
import type { LiveTarget } from "./live.js";

/** A request that is to be asked of the live server, and kept. */
export interface Errand {
  readonly request: ReplayRequest;
  readonly target: LiveTarget;
  /** Has the URL that the answer is kept under. */
  readonly question: Question;
  readonly matcher: Matcher;
  readonly settings: Settings;
  /** What the recording had for it, if anything. */
  readonly match: Match | undefined;
}

const CONDITIONS = ["if-none-match", "if-modified-since"];

/** The request as it is put to the live server, so that the answer is one that can be kept and given to others. */
export function upstreamRequest({ request, match }: Errand): ReplayRequest {
  const headers = { ...request.headers };
  // A 304 would leave the file with no body, and a range is no successor to a whole one.
  if (isSafeMethod(request.method)) for (const name of CONDITIONS) headers[name] = undefined;
  if (match && match.entry.problem?.kind !== "piece") headers.range = undefined;
  headers["accept-encoding"] = headers.range ? "identity" : "gzip, br";
  // The call goes on if this client leaves, because others may be waiting for it.
  return { ...request, headers, client: undefined };
}

export function captureOf(
  { request, question }: Errand,
  reply: Reply,
  captured: Captured,
  startedAt: number,
  wait: number,
): Capture {
  const sent = withoutHeaders(endToEnd(headerList(request)), SESSION_HEADER, "host", ...CONDITIONS);
  const plain = decompress(request.body, request.headers["content-encoding"], LIMITS.requestBodyBytes) ?? request.body;
  const hasOwnLength = request.method === "HEAD" || reply.socket !== undefined;
  return {
    ...captured,
    startedAt,
    wait,
    receive: Date.now() - startedAt - wait,
    method: request.method,
    address: question.address,
    requestHeaders: plain === request.body ? sent : withoutHeaders(sent, "content-encoding", "content-length"),
    requestBody: plain,
    status: reply.status,
    headers: hasOwnLength ? reply.headers : withHeader(reply.headers, "content-length", String(captured.body.length)),
  };
}
