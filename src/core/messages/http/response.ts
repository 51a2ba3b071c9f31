import type { Source } from "../../util/listings.js";
import type { Duplex, Readable } from "../../util/stream-types.js";
import { withoutBodyBound } from "./checksums.js";
import { getHeader, type Headers, headersToRecord, withHeader, withoutHeaders } from "./headers.js";
import { NO_BYTES, type RequestHeaders } from "./request.js";

/** The one response type, whichever source made it. */
export interface ReplayResponse {
  readonly status: number;
  /** `content-length` counts only beside a stream or for HEAD; bytes are measured when they are sent. */
  readonly headers: Headers;
  readonly body: Buffer | Readable;
  readonly source: Source;
  /** What the user should know about this response: the cause of a miss, or how a nearest match differs. */
  readonly why?: string | undefined;
  /** The body that the server wrote in its own words. An edit may have put another in its place. */
  readonly ownWords?: Buffer;
  /** The rules, replacements, plugins and files of headers that made or changed it. */
  readonly editedBy?: readonly string[] | undefined;
  /** With status 101, the other end of the WebSocket: frames as bytes or, in object mode, `Message`s. */
  readonly socket?: Duplex | undefined;
  /** Send the body no faster than this. */
  readonly bytesPerSecond?: number;
  /** Break the connection instead of responding. */
  readonly abort?: true;
}

export const NO_STORE = ["cache-control", "no-store"] as const;

/** A response in the server's own words. It quotes the request, so it must never be taken for markup. */
export function plainResponse(
  status: number,
  source: Source,
  why: string,
  detail = "",
  headers: Headers = [],
): ReplayResponse {
  const body = Buffer.from(`server-replay: ${why}\n${detail && `\n${detail}\n`}`);
  return {
    status,
    source,
    why,
    headers: [
      ["content-type", "text/plain; charset=utf-8"],
      ["x-content-type-options", "nosniff"],
      NO_STORE,
      ...headers,
    ],
    body,
    ownWords: body,
  };
}

export function isInOwnWords({ body, ownWords }: ReplayResponse): boolean {
  return body === ownWords;
}

export function emptyResponse(status: number, source: Source, headers: Headers): ReplayResponse {
  return { status, source, headers, body: NO_BYTES };
}

export function contentTypeOf(response: ReplayResponse): string {
  return getHeader(response.headers, "content-type") ?? "";
}

/** The response with other, uncompressed, content. No cache may keep it: the next edit must show too. */
export function withBody(response: ReplayResponse, body: Buffer | Readable): ReplayResponse {
  const headers = withoutHeaders(
    withoutBodyBound(response.headers),
    "content-encoding",
    "last-modified",
    "cache-control",
  );
  return { ...response, body, headers: [...headers, NO_STORE] };
}

export function statusHasBody(status: number): boolean {
  return status >= 200 && status !== 204 && status !== 205 && status !== 304;
}

/** Lets go of what a response holds open, when another takes its place. */
export function discard(response: ReplayResponse): void {
  if (!Buffer.isBuffer(response.body)) response.body.destroy();
  response.socket?.destroy();
}

export function editedBy(response: ReplayResponse, ...causes: readonly string[]): ReplayResponse {
  return causes.length ? { ...response, editedBy: [...new Set([...(response.editedBy ?? []), ...causes])] } : response;
}

/** Marks a response as edited, if its status, headers or body are no longer those of the `original`. */
export function markIfEdited(response: ReplayResponse, original: ReplayResponse, cause: string): ReplayResponse {
  const spelled = ({ headers }: ReplayResponse): string =>
    JSON.stringify(Object.entries(headersToRecord(headers)).sort());
  const isSame =
    response === original ||
    (response.status === original.status && response.body === original.body && spelled(response) === spelled(original));
  return isSame ? response : editedBy({ ...response, editedBy: original.editedBy }, cause);
}

/** The server's own words as JSON, for a client that accepts that and not text, and would fail to parse them. */
export function asJsonIfNeeded(response: ReplayResponse, { accept = "" }: RequestHeaders): ReplayResponse {
  if (!isInOwnWords(response) || !contentTypeOf(response).startsWith("text/plain")) return response;
  if (!/json/i.test(accept) || /\*\/\*|text\/(?:plain|\*)/i.test(accept)) return response;
  const [error, ...details] = String(response.body).trim().split("\n\n");
  const body = Buffer.from(JSON.stringify({ error, detail: details.join("\n\n") }));
  return {
    ...response,
    headers: withHeader(response.headers, "content-type", "application/json"),
    body,
    ownWords: body,
  };
}
