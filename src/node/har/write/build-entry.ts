import { isUtf8 } from "node:buffer";
import { STATUS_CODES } from "node:http";
import { charsetOf } from "../../../core/messages/formats/charset.js";
import { hasData, splitEvents } from "../../../core/messages/formats/event-stream.js";
import { parsePairs } from "../../../core/messages/formats/form.js";
import { isTextType } from "../../../core/messages/formats/media-type.js";
import { type Address, resolveAddress, urlOf } from "../../../core/messages/http/address.js";
import { getHeader, type Headers } from "../../../core/messages/http/headers.js";
import type { RecordedMessage } from "../../../core/model/har/quirks/messages.js";
import type { Data } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";

/** An exchange to be written as a HAR 1.2 entry. Bodies are uncompressed. */
export interface Capture {
  readonly startedAt: number;
  readonly wait: number;
  readonly receive: number;
  readonly method: string;
  readonly address: Address;
  /** The start of the path that came from `--proxy`, not from the client. */
  readonly base?: string;
  readonly requestHeaders: Headers;
  /** Undefined if it is not known. */
  readonly requestBody: Buffer | undefined;
  readonly status: number;
  readonly headers: Headers;
  readonly body: Buffer | undefined;
  /** Whether a WebSocket was asked for, though it may have been refused. */
  readonly websocket?: boolean;
  /** A WebSocket's messages. */
  readonly messages?: readonly RecordedMessage[] | undefined;
  /** For each event with data in the body, milliseconds after the request began. */
  readonly eventTimes?: readonly number[] | undefined;
  /** Whether the server ended its event stream. */
  readonly ended?: boolean;
}

function nameValues(pairs: readonly (readonly [string, string])[]): Data[] {
  return pairs.map(([name, value]) => ({ name, value }));
}

/** Text stays readable, unless that would change its bytes. */
export function contentFor(body: Buffer, mimeType: string): Data {
  const readable =
    isUtf8(body) && (mimeType ? isTextType(mimeType) : !body.includes(0)) && charsetOf(body, mimeType) === "utf-8";
  return readable || !body.length ? { text: body.toString() } : { text: body.toString("base64"), encoding: "base64" };
}

export function postDataFor(body: Buffer): Data {
  return isUtf8(body) && !body.includes("\ufffd")
    ? { text: body.toString() }
    : { text: body.toString("base64"), _encoding: "base64" };
}

/** The events as Chrome lists them, which repeats the body. Of a long stream, only their times. */
function eventFields(body: Buffer, times: readonly number[], timeOf: (at: number) => number): Data {
  if (times.length > LIMITS.listedEvents) {
    const counts = new Map<number, number>();
    for (const at of times) counts.set(at, (counts.get(at) ?? 0) + 1);
    return { _eventTimes: [...counts].map(([at, count]) => `${count}@${at}`).join(" ") };
  }
  const events = [...splitEvents(body.toString())].filter(hasData);
  const _eventSourceMessages = times.map((at, index) => {
    const field = (name: string): string[] =>
      [...(events[index] ?? "").matchAll(new RegExp(`^${name}\\b:? ?(.*)`, "gm"))].map((found) => found[1] ?? "");
    return {
      time: timeOf(at),
      eventName: field("event")[0] ?? "message",
      eventId: field("id")[0] ?? "",
      data: field("data").join("\n"),
    };
  });
  return { _eventSourceMessages };
}

function streamFields({ startedAt, status, body, messages = [], eventTimes, ended }: Capture): Data {
  const timeOf = (at: number): number => Math.round(startedAt + at) / 1000;
  if (body && eventTimes) return { ...eventFields(body, eventTimes, timeOf), ...(ended && { _streamEnded: true }) };
  if (status !== 101) return {};
  const _webSocketMessages = messages.map(({ from, at, data }) => ({
    type: from === "client" ? "send" : "receive",
    time: timeOf(at),
    opcode: typeof data === "string" ? 1 : 2,
    data: typeof data === "string" ? data : data.toString("base64"),
  }));
  return { _resourceType: "websocket", _webSocketMessages };
}

export function buildEntry(capture: Capture): Data {
  const { address, requestHeaders, requestBody, status, headers, body } = capture;
  const mimeType = getHeader(headers, "content-type") ?? "";
  const location = getHeader(headers, "location");
  const redirect = location && status >= 300 && status < 400 ? resolveAddress(location, address) : undefined;
  const [wait, receive] = [Math.round(capture.wait), Math.round(capture.receive)];
  const hasPostData = requestBody && (requestBody.length > 0 || !/^(?:GET|HEAD|OPTIONS)$/.test(capture.method));
  const url = urlOf(address);
  return {
    startedDateTime: new Date(capture.startedAt).toISOString(),
    time: wait + receive,
    request: {
      method: capture.method,
      url: capture.websocket ? url.replace("http", "ws") : url,
      httpVersion: "HTTP/1.1",
      cookies: [],
      headers: nameValues(requestHeaders),
      queryString: nameValues(parsePairs(address.search.slice(1))),
      ...(hasPostData && {
        postData: { mimeType: getHeader(requestHeaders, "content-type") ?? "", ...postDataFor(requestBody) },
      }),
      headersSize: -1,
      bodySize: requestBody?.length ?? -1,
      ...(capture.base && { _base: capture.base }),
    },
    response: {
      status,
      statusText: STATUS_CODES[status] ?? "",
      httpVersion: "HTTP/1.1",
      cookies: [],
      headers: nameValues(headers),
      content: { size: body?.length ?? -1, mimeType, ...(body && contentFor(body, mimeType)) },
      redirectURL: redirect ? urlOf(redirect) : "",
      headersSize: -1,
      bodySize: -1,
    },
    cache: {},
    timings: { send: 0, wait, receive },
    ...streamFields(capture),
  };
}
