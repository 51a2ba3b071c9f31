import { isUtf8 } from "node:buffer";
import { STATUS_CODES } from "node:http";
import { charsetOf } from "../../formats/charset.js";
import { parsePairs } from "../../formats/form.js";
import { isEventStream, isTextType } from "../../formats/media-type.js";
import { type Address, resolveAddress, urlOf } from "../../http/address.js";
import { getHeader, type Headers } from "../../http/headers.js";
import type { Data } from "../../util/data.js";
import type { RecordedMessage } from "../read/quirks/messages.js";

/** An exchange to be written as a HAR 1.2 entry. Bodies are uncompressed. */
export interface Capture {
  readonly startedAt: number;
  readonly wait: number;
  readonly receive: number;
  readonly method: string;
  readonly address: Address;
  readonly requestHeaders: Headers;
  /** Undefined if it is not known. */
  readonly requestBody: Buffer | undefined;
  readonly status: number;
  readonly headers: Headers;
  readonly body: Buffer | undefined;
  /** A WebSocket's messages, or a stream's events. */
  readonly messages?: readonly RecordedMessage[] | undefined;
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

function streamFields({ startedAt, status, headers, messages, ended }: Capture): Data {
  const timeOf = ({ at }: RecordedMessage): number => Math.round(startedAt + at) / 1000;
  if (status === 101) {
    const _webSocketMessages = (messages ?? []).map((message) => ({
      type: message.from === "client" ? "send" : "receive",
      time: timeOf(message),
      opcode: typeof message.data === "string" ? 1 : 2,
      data: message.data.toString(typeof message.data === "string" ? undefined : "base64"),
    }));
    return { _resourceType: "websocket", _webSocketMessages };
  }
  if (!messages || !isEventStream(getHeader(headers, "content-type"))) return {};
  const _eventSourceMessages = messages.flatMap((message) => {
    const field = (name: string): string[] =>
      [...String(message.data).matchAll(new RegExp(`^${name}\\b:? ?(.*)`, "gm"))].map((found) => found[1] ?? "");
    const data = field("data");
    return data.length
      ? [
          {
            time: timeOf(message),
            eventName: field("event")[0] ?? "message",
            eventId: field("id")[0] ?? "",
            data: data.join("\n"),
          },
        ]
      : [];
  });
  return { _eventSourceMessages, ...(ended && { _streamEnded: true }) };
}

export function buildEntry(capture: Capture): Data {
  const { address, requestHeaders, requestBody, status, headers, body } = capture;
  const mimeType = getHeader(headers, "content-type") ?? "";
  const location = getHeader(headers, "location");
  const redirect = location && status >= 300 && status < 400 ? resolveAddress(location, address) : undefined;
  const [wait, receive] = [Math.round(capture.wait), Math.round(capture.receive)];
  const hasPostData = requestBody && (requestBody.length > 0 || !/^(?:GET|HEAD|OPTIONS)$/.test(capture.method));
  // Clients may leave characters in a URL that the HAR schema forbids.
  const target = (address.path + address.search).replace(
    /[^\w!$&'()*+,./:;=?@~%-]|%(?![\da-f]{2})/gi,
    encodeURIComponent,
  );
  const url = urlOf({ ...address, path: target, search: "" });
  return {
    startedDateTime: new Date(capture.startedAt).toISOString(),
    time: wait + receive,
    request: {
      method: capture.method,
      url: status === 101 ? url.replace("http", "ws") : url,
      httpVersion: "HTTP/1.1",
      cookies: [],
      headers: nameValues(requestHeaders),
      queryString: nameValues(parsePairs(address.search.slice(1))),
      ...(hasPostData && {
        postData: { mimeType: getHeader(requestHeaders, "content-type") ?? "", ...postDataFor(requestBody) },
      }),
      headersSize: -1,
      bodySize: requestBody?.length ?? -1,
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
