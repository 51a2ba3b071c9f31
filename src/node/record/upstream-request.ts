import type { Settings } from "../../core/config/settings.js";
import { unpackedBody } from "../../core/messages/formats/compression.js";
import { keyOf } from "../../core/messages/formats/fields.js";
import { CACHE_CONDITIONS, endToEnd, withHeader, withoutHeaders } from "../../core/messages/http/headers.js";
import type { LiveTarget } from "../../core/messages/http/live-target.js";
import {
  headerList,
  isSafeMethod,
  type ReplayRequest,
  SCENARIO_HEADER,
  SESSION_HEADER,
} from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import type { Matcher } from "../../core/model/match/matcher.js";
import { isIncidental } from "../../core/model/match/request/headers.js";
import type { RequestParser } from "../../core/model/match/request/parser.js";
import type { Timeline } from "../../core/model/timeline/timeline.js";
import type { Recordable } from "../../core/pipeline/sources/live-servers.js";
import type { Sessions } from "../../core/replay/session/sessions.js";
import type { Capture } from "../har/write/build-entry.js";
import type { UpstreamOptions } from "../net/upstream/client.js";
import type { Captured } from "./capture.js";

export type RecorderSettings = UpstreamOptions &
  Pick<Settings, "refresh" | "maxAge" | "recordMode" | "recordSkipStatus" | "redact">;

/** What the recorder works with until the next reload. */
export interface RecorderScope {
  readonly matcher: Matcher;
  readonly parser: RequestParser;
  readonly timeline: Timeline;
  readonly sessions: Sessions;
  readonly settings: RecorderSettings;
}

/** A request that is to be asked of the live server, and kept. */
export interface UpstreamRequest extends Recordable, RecorderScope {
  readonly target: LiveTarget;
}

/** A range is no successor to a whole body, so the whole is asked for, and the client's range is cut from that. */
function asksForWhole({ request, match }: UpstreamRequest): boolean {
  return match !== undefined && match.entry.problem?.kind !== "piece" && /^bytes=/i.test(request.headers.range ?? "");
}

/** The request as it is put to the live server, so that the response is one that can be kept and given to others. */
export function requestToSend(upstream: UpstreamRequest): ReplayRequest {
  const { request } = upstream;
  const headers = { ...request.headers };
  // A 304 would leave the file with no body.
  if (isSafeMethod(request.method)) for (const name of CACHE_CONDITIONS) headers[name] = undefined;
  if (asksForWhole(upstream)) headers.range = undefined;
  headers["accept-encoding"] = headers.range ? "identity" : "gzip, br";
  // The call goes on if this client leaves, because others may be waiting for it.
  return { ...request, headers, client: undefined };
}

export function captureOf(
  upstream: UpstreamRequest,
  response: ReplayResponse,
  captured: Captured,
  startedAt: number,
  wait: number,
): Capture {
  const { request, toRecord } = upstream;
  const unsent = [
    SESSION_HEADER,
    SCENARIO_HEADER,
    "host",
    ...CACHE_CONDITIONS,
    ...(asksForWhole(upstream) ? ["range"] : []),
  ];
  const sent = withoutHeaders(endToEnd(headerList(request)), ...unsent);
  const plain = unpackedBody(request.body, request.headers["content-encoding"]);
  const hasOwnLength = request.method === "HEAD" || response.socket !== undefined;
  return {
    ...captured,
    startedAt,
    wait,
    receive: Math.max(0, Date.now() - startedAt - wait),
    method: request.method,
    websocket: request.websocket,
    address: toRecord.address,
    base: toRecord.address.path.slice(0, Math.max(0, toRecord.address.path.length - request.address.path.length)),
    requestHeaders: plain === request.body ? sent : withoutHeaders(sent, "content-encoding", "content-length"),
    requestBody: plain,
    status: response.status,
    headers: hasOwnLength
      ? response.headers
      : withHeader(response.headers, "content-length", String(captured.body.length)),
  };
}

/** The same for reads that can share one call. `changes` counts the writes so far. */
export function sharingKey({ request, toRecord, parser }: UpstreamRequest, changes: number): string {
  // The response may vary by any header, and only it will tell.
  const headers = headerList(request).filter(([name]) => !isIncidental(name));
  const { scheme, host, path } = toRecord.address;
  // Fields that matching ignores still count here, since a credential may be among them.
  const { fields, ignored } = parser.parse(toRecord);
  return JSON.stringify([request.method, scheme, host, path, keyOf([...fields, ...ignored]), headers.sort(), changes]);
}
