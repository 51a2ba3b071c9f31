import { type ServerResponse, STATUS_CODES } from "node:http";
import type { Http2ServerResponse, OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import { type Duplex, pipeline, Readable, type Writable } from "node:stream";
import { getHeader, type Header, headersToRecord } from "../../core/messages/http/headers.js";
import { NO_BYTES, pause, type ReplayRequest } from "../../core/messages/http/request.js";
import { discard, type ReplayResponse, statusHasBody } from "../../core/messages/http/response.js";
import { framed, join } from "../../core/messages/http/websocket.js";
import { nodeCrypto } from "../util/lazy-module.js";

export type Response = ServerResponse | Http2ServerResponse;

const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const HIGHEST_HTTP2_STATUS = 599;
const HTTP2_INTERNAL_ERROR = 2;

function lengthOf({ status, headers, body }: ReplayResponse, isHead: boolean): string | undefined {
  if (!statusHasBody(status)) return status === 205 ? "0" : undefined;
  return Buffer.isBuffer(body) && (body.length || !isHead) ? String(body.length) : getHeader(headers, "content-length");
}

/** Names and values in turn, which is the form that Node writes fastest. */
function wireHeaders(response: ReplayResponse, isHead: boolean): string[] {
  const flat: string[] = [];
  for (const header of response.headers) if (header[0] !== "content-length") flat.push(header[0], header[1]);
  flat.push("x-server-replay", response.source);
  const length = lengthOf(response, isHead);
  if (length !== undefined) flat.push("content-length", length);
  return flat;
}

function pairsOf(flat: string[]): Header[] {
  return flat.flatMap((name, index): Header[] => (index % 2 ? [] : [[name, flat[index + 1] as string]]));
}

async function* throttled(
  body: Buffer | Readable,
  bytesPerSecond: number,
  request: ReplayRequest,
): AsyncGenerator<Buffer> {
  const step = Math.ceil(bytesPerSecond / 20);
  let due = performance.now();
  for await (const chunk of (Buffer.isBuffer(body) ? [body] : body) as AsyncIterable<Buffer>) {
    // Time spent waiting for the source earns no burst.
    due = Math.max(due, performance.now() - 50);
    for (let offset = 0; offset < chunk.length; offset += step) {
      const slice = chunk.subarray(offset, offset + step);
      due += (slice.length / bytesPerSecond) * 1000;
      await pause(request, due - performance.now());
      yield slice;
    }
  }
}

export function breakOff(response: Response): void {
  if ("stream" in response) response.stream.close(HTTP2_INTERNAL_ERROR);
  else response.destroy();
}

/** Node's HTTP/1-like response would check each header twice, and send an empty frame for trailers after the body. */
function sendOnStream(stream: ServerHttp2Stream, status: number, flat: readonly string[], body: Buffer): void {
  const headers: OutgoingHttpHeaders = { ":status": Math.min(status, HIGHEST_HTTP2_STATUS) };
  for (let index = 0; index < flat.length; index += 2) {
    const [name, value] = [flat[index] as string, flat[index + 1] as string];
    const known = Object.hasOwn(headers, name) ? headers[name] : undefined;
    if (name === "set-cookie") headers[name] = [...((known as string[] | undefined) ?? []), value];
    else if (name !== "connection") headers[name] = known === undefined ? value : `${known}, ${value}`;
  }
  if (stream.destroyed || stream.closed) return;
  stream.respond(headers);
  stream.end(body);
}

export function sendResponse(response: Response, served: ReplayResponse, request?: ReplayRequest): void {
  const isHead = request?.method === "HEAD";
  if (served.abort) return breakOff(response);
  const flat = wireHeaders(served, isHead);
  const { body: whole } = served;
  const isAtHand = Buffer.isBuffer(whole) && whole.length > 0 && !served.bytesPerSecond && !isHead;
  if ("stream" in response && isAtHand && statusHasBody(served.status) && !response.getHeaderNames().length)
    return sendOnStream(response.stream, served.status, flat, whole);
  // With headers already set, as inside Express, a flat list would lose repeated ones.
  if ("stream" in response)
    response.writeHead(Math.min(served.status, HIGHEST_HTTP2_STATUS), headersToRecord(pairsOf(flat)));
  else response.writeHead(served.status, response.getHeaderNames().length ? headersToRecord(pairsOf(flat)) : flat);
  const sink: Writable = response;
  if (isHead || !statusHasBody(served.status) || request?.client?.isDone) {
    discard(served);
    sink.end();
    return;
  }
  const body =
    served.bytesPerSecond && request
      ? Readable.from(throttled(served.body, served.bytesPerSecond, request))
      : served.body;
  if (Buffer.isBuffer(body)) {
    sink.end(body);
    return;
  }
  // With nothing to go with them, the headers go now: an event stream may be silent for long.
  if (!("stream" in response) && !body.readableLength) sink.write(NO_BYTES);
  request?.client?.onDone(() => {
    discard(served);
    body.destroy();
  });
  // A body that fails must not look whole to the client.
  body.on("error", () => {}).on("close", () => body.readableEnded || breakOff(response));
  if (body.destroyed) breakOff(response);
  body.pipe(sink);
}

function writeHead(socket: Duplex, status: number, headers: readonly Header[]): void {
  const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`);
  socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}\r\n${lines.join("")}\r\n`, "latin1");
}

/** Responds on a bare socket, which is what Node hands over for CONNECT and for an upgrade. */
export function sendOnSocket(socket: Duplex, response: ReplayResponse, request?: ReplayRequest): void {
  if (response.abort || socket.destroyed) {
    discard(response);
    socket.destroy();
  } else if (response.socket) {
    const accept = nodeCrypto()
      .createHash("sha1")
      .update(`${request?.headers["sec-websocket-key"]}${WEBSOCKET_GUID}`)
      .digest("base64");
    const headers = pairsOf(wireHeaders(response, false)).filter(
      ([name]) => !/^sec-websocket-(?:accept|extensions)$/.test(name),
    );
    writeHead(socket, 101, [
      ["upgrade", "websocket"],
      ["connection", "Upgrade"],
      ["sec-websocket-accept", accept],
      ...headers,
    ]);
    join(response.socket.readableObjectMode ? framed(socket, "server") : socket, response.socket);
  } else {
    writeHead(socket, response.status, [...pairsOf(wireHeaders(response, false)), ["connection", "close"]]);
    const body = Buffer.isBuffer(response.body) ? Readable.from([response.body]) : response.body;
    // The rest of the request is read and dropped: closing with unread bytes would reset the connection, response and all.
    const timer = setTimeout(() => socket.destroy(), 5000).unref();
    pipeline(
      body,
      socket.resume().on("close", () => clearTimeout(timer)),
      () => {},
    );
  }
}
