import { isEventStream, isStreamType, isTextType } from "../../../messages/formats/media-type.js";
import { type Address, sameResource } from "../../../messages/http/address.js";
import { getHeader, type Headers } from "../../../messages/http/headers.js";
import { isSafeMethod } from "../../../messages/http/request.js";
import { statusHasBody } from "../../../messages/http/response.js";
import { type Data, dataOf, numberOf, textOf } from "../../../util/data.js";
import { messageOf } from "../../../util/errors.js";
import { formatBytes } from "../../../util/limits.js";
import { shorten } from "../../../util/text.js";
import { contentOf } from "../content.js";
import type { Problem } from "../problems.js";
import { readStandIn } from "../stand-ins.js";
import { readResponseBody } from "./response-body.js";

const FIREFOX_BODY_LIMIT = 1024 * 1024;

/** An entry as far as it has been read. */
export interface RawExchange {
  readonly raw: Data;
  readonly method: string;
  readonly address: Address;
  readonly websocket: boolean;
  readonly status: number;
  readonly headers: Headers;
  readonly contentType: string;
  readonly location: string;
  readonly redirect: Address | undefined;
}

function hasBody(raw: Data): boolean {
  const content = contentOf(raw);
  return Boolean(
    textOf(content.text) ||
      content._file ||
      (Array.isArray(raw._eventSourceMessages) && raw._eventSourceMessages.length),
  );
}

export function errorIn(raw: Data): string {
  const response = dataOf(raw.response);
  const error = response._error || response._failureText || raw._error || raw._failureText || response._errorMessage;
  return shorten(textOf(error) || (error ? textOf(dataOf(error).message) || JSON.stringify(error) : ""), 500);
}

/** The status to replay; 0 if no response came. */
export function statusOf(raw: Data, headers: Headers, websocket: boolean): number {
  const status = Math.trunc(numberOf(dataOf(raw.response).status) ?? 0);
  if (
    websocket &&
    (status === 101 || status === 200 || (Array.isArray(raw._webSocketMessages) && raw._webSocketMessages.length))
  ) {
    return 101;
  }
  // The browser had the body in its cache, and this client hasn't.
  if (status === 304) return 200;
  if (status >= 200 && status <= 999) return status;
  // Firefox leaves the status at 0 for some responses that came whole.
  return status === 0 && headers.length && hasBody(raw) && !errorIn(raw) ? 200 : 0;
}

/** Whether `diagnose` needs the real text of the body rather than its stand-in. */
export function needsWholeBody(raw: Data): boolean {
  const standIn = readStandIn(textOf(contentOf(raw).text));
  if (!standIn) return false;
  const isCompressed =
    /^(?:H4sI|KLUv|$)/.test(standIn.start) &&
    (contentOf(raw).encoding === "base64" || contentOf(raw)._isBinary === true);
  return (
    isCompressed ||
    (standIn.isPadded && standIn.length > FIREFOX_BODY_LIMIT) ||
    (standIn.length >= FIREFOX_BODY_LIMIT && standIn.length < 1.5 * FIREFOX_BODY_LIMIT)
  );
}

function redirectProblem({ method, address, headers, location, redirect }: RawExchange): Problem | undefined {
  const byBrowser = getHeader(headers, "non-authoritative-reason");
  if (byBrowser && !redirect)
    return { kind: "dead-redirect", detail: `the browser redirected it to ${shorten(location, 60)}` };
  if (method === "GET" && redirect?.scheme === address.scheme && sameResource(redirect, address)) {
    return { kind: "dead-redirect", detail: "recorded as a redirect to itself" };
  }
  return byBrowser ? { kind: "browser-redirect", detail: `the browser's own redirect (${byBrowser})` } : undefined;
}

function missingBodyProblem({ raw, method, status, headers, contentType }: RawExchange): Problem | undefined {
  if (numberOf(dataOf(raw.response).status) === 304)
    return { kind: "no-body", detail: "recorded without a body, as a 304" };
  const content = contentOf(raw);
  if (content._isLeftOutOfTrace && status < 300)
    return { kind: "traced-script", detail: "recorded without a body, as every script in a Playwright trace is" };
  const size = numberOf(content.size) ?? -1;
  const length = numberOf(getHeader(headers, "content-length"));
  if (size <= 0 && length === 0) return undefined;
  const isUnfinished = size <= 0 && length === undefined && content.text === undefined && /json/.test(contentType);
  if (isUnfinished && method === "GET" && status === 200)
    return { kind: "unfinished", detail: "recorded without a body, which may not have come yet" };
  const wasThere =
    size > 0 ||
    (length ?? 0) > 0 ||
    /^(?:image|font)\//.test(contentType) ||
    (size < 0 && content.text === undefined && contentType);
  if (!wasThere) return undefined;
  return { kind: status >= 400 || method === "OPTIONS" ? "status-only" : "no-body", detail: "recorded without a body" };
}

function cutShortProblem(
  { raw, headers, contentType }: RawExchange,
  stored: number,
  characters: number,
): Problem | undefined {
  const size = numberOf(contentOf(raw).size) ?? 0;
  const length = getHeader(headers, "content-encoding") ? undefined : numberOf(getHeader(headers, "content-length"));
  const atFirefoxLimit =
    (stored === FIREFOX_BODY_LIMIT || characters === FIREFOX_BODY_LIMIT) && (length ?? Infinity) > stored;
  if (atFirefoxLimit) return { kind: "cut-short", detail: "the body is cut short at 1 MiB, Firefox's limit" };
  // Sizes are often a little off, and UTF-16 is twice as long as what is stored.
  if (stored > size * 0.9 - 1024 || /utf-?16/i.test(contentType)) return undefined;
  return { kind: "cut-short", detail: `the body is cut short: ${formatBytes(stored)} of ${formatBytes(size)}` };
}

/** Firefox keeps the first MiB, and fills the rest up to the right size: with NULs, or if it was compressed, with other bytes. */
function pastFirefoxLimit({ raw, headers, contentType }: RawExchange, bytes: Buffer | undefined): Problem | undefined {
  const tail = bytes?.subarray(FIREFOX_BODY_LIMIT + 4);
  const isFirefox = raw._securityState !== undefined;
  if (tail?.length && (isFirefox || isTextType(contentType)) && !tail.some(Boolean))
    return { kind: "cut-short", detail: "the body is cut short at 1 MiB, Firefox's limit, and padded" };
  // It gives a compressed body's size as it was sent, and its limit is on that.
  const size = numberOf(contentOf(raw).size) ?? 0;
  const withHead = numberOf(dataOf(raw.response).bodySize) ?? 0;
  const isSizeAsSent = isFirefox || (withHead > size && withHead < size + 4096);
  const isDoubtful = isSizeAsSent && size > FIREFOX_BODY_LIMIT && getHeader(headers, "content-encoding");
  return isDoubtful
    ? { kind: "cut-short", detail: "the body may be wrong past 1 MiB, unless Firefox's limit was lifted" }
    : undefined;
}

function bodyProblem(entry: RawExchange): Problem | undefined {
  if (entry.method === "HEAD" || !statusHasBody(entry.status) || isEventStream(entry.contentType)) return undefined;
  if (!hasBody(entry.raw)) return entry.status >= 300 && entry.status < 400 ? undefined : missingBodyProblem(entry);
  const content = contentOf(entry.raw);
  const text = textOf(content.text);
  if (!text) return undefined;
  const standIn = readStandIn(text);
  // Firefox says so of plain text too.
  const looksEncoded = (): boolean =>
    standIn
      ? standIn.length < 0.9 * (numberOf(content.size) ?? 0) || standIn.length > 1.3 * (numberOf(content.size) ?? 0)
      : !/[^\w+/=\s",[\]-]/.test(text) && !/\S +\S/.test(text);
  const isEncoded = (content.encoding === "base64" && looksEncoded()) || content._isBinary === true;
  const past = pastFirefoxLimit(
    entry,
    standIn || text.length < FIREFOX_BODY_LIMIT / 3 ? undefined : Buffer.from(text, isEncoded ? "base64" : "utf8"),
  );
  if (past) return past;
  const mayBeCompressed = isEncoded && getHeader(entry.headers, "content-encoding") !== undefined;
  if (standIn) return mayBeCompressed ? undefined : cutShortProblem(entry, standIn.length * (isEncoded ? 0.75 : 1), 0);
  if (!mayBeCompressed)
    return cutShortProblem(entry, Buffer.byteLength(text, isEncoded ? "base64" : "utf8"), isEncoded ? 0 : text.length);
  try {
    return cutShortProblem(entry, readResponseBody(content, entry.headers, entry.contentType).bytes.length, 0);
  } catch (error) {
    return { kind: "broken-body", detail: messageOf(error) };
  }
}

/** What keeps an entry from being replayed just as it happened, if anything. */
export function diagnose(entry: RawExchange): Problem | undefined {
  const error = errorIn(entry.raw);
  const failed: Problem = {
    kind: "failed",
    detail: `failed when it was recorded: ${error || "no response came"}`,
    hasError: error !== "",
  };
  if (!entry.status) return failed;
  if (entry.status === 101 && !Array.isArray(entry.raw._webSocketMessages) && !hasBody(entry.raw))
    return { kind: "no-messages", detail: "its exporter kept none of its messages" };
  // Streams end with an error whenever the page is left.
  if (entry.status === 101 || (error && isEventStream(entry.contentType))) return undefined;
  const problem = entry.location ? redirectProblem(entry) : bodyProblem(entry);
  const isPiece = entry.status === 206 && /^bytes/i.test(getHeader(entry.headers, "content-range") ?? "");
  if (isPiece && hasBody(entry.raw)) return { kind: "piece", detail: "only a range of the body was recorded" };
  if (!error) return problem;
  if (!/abort|cancel/i.test(error)) return failed;
  // A browser also says so of a response whose body the page never read, such as a script's 404.
  const needsNoBody =
    entry.status === 204 ||
    entry.status >= 400 ||
    entry.location !== "" ||
    entry.method === "HEAD" ||
    getHeader(entry.headers, "content-length") === "0" ||
    // A page often looks only at the status of a write. One that it streams is another matter.
    (!isSafeMethod(entry.method) && !isStreamType(entry.contentType) && !entry.contentType.includes("x-component"));
  const isUnread =
    problem?.kind === "no-body" &&
    needsNoBody &&
    !isSafeMethod(entry.method) &&
    (numberOf(contentOf(entry.raw).size) ?? 0) <= 0 &&
    getHeader(entry.headers, "content-length") === undefined;
  if (problem ? problem.kind === "status-only" || isUnread : hasBody(entry.raw) || needsNoBody)
    return { kind: "aborted", detail: `cancelled after the response began (${error})` };
  return hasBody(entry.raw) || entry.location
    ? failed
    : { kind: "unfinished", detail: `the browser kept none of its body (${error})`, hasError: true };
}

/** Playwright's `time` begins when a request gets its connection, but its start is when the page made it. */
export function omitsQueueing(raw: Data): boolean {
  return raw._monotonicTime !== undefined || raw._frameref !== undefined;
}
