import { essenceOf, isEventStream, isHtml } from "../../messages/formats/media-type.js";
import { type Address, parseAddress, resolveAddress } from "../../messages/http/address.js";
import { getHeader, type Headers, valuesOf } from "../../messages/http/headers.js";
import { type Data, dataOf, numberOf, textOf } from "../../util/data.js";
import { messageOf } from "../../util/errors.js";
import { before, shorten } from "../../util/text.js";
import { type Attachments, attachedBody } from "./attachments.js";
import { contentOf } from "./content.js";
import type { Summary } from "./entry.js";
import type { Problem } from "./problems.js";
import { diagnose, omitsQueueing, statusOf } from "./quirks/diagnose.js";
import { contentTypeIn, readHeaders } from "./quirks/headers.js";
import { lossyBodyOf, readRequestBodies } from "./quirks/request-body.js";
import { recordInfoOf } from "./record-info.js";

/** Strings that many entries have, kept once. */
export type Pool = Map<string, string>;

function pooled(pool: Pool, text: string): string {
  return pool.getOrInsertComputed(text, () => text);
}

/** Path and query are copied, since a part of a string keeps the whole of it alive. */
function compact({ scheme, host, path, search }: Address, pool: Pool): Address {
  const copyOf = (text: string): string => text && Buffer.from(text).toString();
  return { scheme, host: pooled(pool, host), path: copyOf(path), search: copyOf(search) };
}

export function skipped(problem: Problem, method = "", url = ""): Summary {
  const address: Address = { scheme: "http", host: "", path: shorten(url, 100), search: "" };
  const blank = { requestHeaders: "", requestBodies: [], status: 0, mediaType: "", isPage: false, redirect: undefined };
  return {
    method,
    address,
    websocket: false,
    lossyBody: undefined,
    vary: "",
    cookiesSet: "",
    isPing: false,
    duration: 0,
    recordInfo: undefined,
    mayHaveEndedLater: false,
    ...blank,
    problem,
  };
}

export function locationOf(response: Data, status: number, headers: Headers): string {
  return status >= 300 && status < 400 ? getHeader(headers, "location") || textOf(response.redirectURL) : "";
}

function readAddress(url: string): Address | undefined {
  // Spaces and the like are escaped as a browser would, and so are found again.
  return parseAddress(/[^!-~]/.test(url) && URL.canParse(url) ? new URL(url).href : url);
}

function isPage(raw: Data, requestHeaders: Headers, contentType: string): boolean {
  const kind = getHeader(requestHeaders, "sec-fetch-dest") ?? raw._resourceType ?? "document";
  return isHtml(contentType) && kind === "document";
}

export function durationOf(raw: Data, isStream: boolean): number {
  const timings = dataOf(raw.timings);
  const total = (names: string[]): number =>
    names.reduce((sum, name) => sum + Math.max(0, numberOf(timings[name]) ?? 0), 0);
  const untilHead = total(["dns", "connect", "send", "wait"]);
  return isStream ? untilHead : Math.max(0, numberOf(raw.time) ?? 0) || untilHead + total(["receive"]);
}

export function summarize(raw: Data, pool: Pool): Summary {
  const request = dataOf(raw.request);
  const response = dataOf(raw.response);
  const url = textOf(request.url).trim();
  const stated = textOf(request.method).toUpperCase() || "GET";
  if (!url) return skipped({ kind: "no-url", detail: "it has no request URL" }, stated);
  const requestHeaders = readHeaders(request);
  const websocket =
    /^wss?:/i.test(url) ||
    raw._resourceType === "websocket" ||
    (Array.isArray(raw._webSocketMessages) && raw._webSocketMessages.length > 0) ||
    getHeader(requestHeaders, "upgrade")?.toLowerCase() === "websocket";
  // Over HTTP/2 a WebSocket opens with CONNECT.
  const method = websocket ? "GET" : stated;
  const address = method === "CONNECT" ? undefined : readAddress(url);
  if (!address) {
    const isBroken = method !== "CONNECT" && /^(?:https?:|\/)/i.test(url);
    return skipped(
      isBroken
        ? { kind: "no-url", detail: "its URL is not valid" }
        : { kind: "not-http", detail: "not an HTTP request" },
      method,
      url,
    );
  }
  const headers = readHeaders(response);
  const status = statusOf(raw, headers, websocket);
  const contentType = contentTypeIn(response, headers);
  const location = locationOf(response, status, headers);
  const redirect = location ? resolveAddress(location, address) : undefined;
  return {
    method: pooled(pool, method),
    address: compact(address, pool),
    websocket,
    requestHeaders: pooled(pool, requestHeaders.map(([name, value]) => `${name}:${value}`).join("\n")),
    requestBodies: readRequestBodies(request, method, requestHeaders),
    lossyBody: lossyBodyOf(request),
    status,
    vary: pooled(pool, valuesOf(headers, "vary").join().toLowerCase()),
    cookiesSet: pooled(
      pool,
      valuesOf(headers, "set-cookie")
        .map((cookie) => before(cookie, "="))
        .join(";"),
    ),
    mediaType: pooled(pool, essenceOf(contentType)),
    isPage: method === "GET" && status === 200 && isPage(raw, requestHeaders, contentType),
    isPing:
      method === "POST" && (raw._resourceType === "ping" || getHeader(requestHeaders, "sec-fetch-mode") === "no-cors"),
    duration: Math.round(durationOf(raw, websocket || isEventStream(contentType))),
    mayHaveEndedLater: omitsQueueing(raw),
    redirect,
    recordInfo: recordInfoOf(raw, { method, status, headers, contentType }),
    problem: diagnose({ raw, method, address, websocket, status, headers, contentType, location, redirect }),
  };
}

export function attachmentNames(raw: Data): { request: string; response: string } {
  return {
    request: textOf(dataOf(dataOf(raw.request).postData)._file),
    response: textOf(contentOf(raw)._file),
  };
}

/** Completes the summary of an entry whose bodies are in other files. */
export async function withAttachments(summary: Summary, raw: Data, attachments: Attachments): Promise<Summary> {
  const { request, response } = attachmentNames(raw);
  const requestBodies = request
    ? await attachedBody(dataOf(dataOf(raw.request).postData), attachments).then(
        (body) => [body],
        () => [],
      )
    : summary.requestBodies;
  try {
    if (response && summary.status) await attachments.sizeOf(response);
    return { ...summary, requestBodies };
  } catch (error) {
    return { ...summary, requestBodies, problem: { kind: "broken-body", detail: messageOf(error) } };
  }
}
