import type { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";
import type { Http2ServerRequest } from "node:http2";
import type { Readable } from "node:stream";
import {
  addressAt,
  hostnameOf,
  normalizeHost,
  type Origin,
  parseAddress,
  type Scheme,
  urlOf,
} from "../../core/messages/http/address.js";

import { type Client, NO_BYTES, type ReplayRequest, type UnreadBody } from "../../core/messages/http/request.js";
import { asJsonIfNeeded, plainResponse, type ReplayResponse } from "../../core/messages/http/response.js";
import { gather } from "../../core/messages/http/streams.js";
import { formatBytes, LIMITS } from "../../core/util/limits.js";

export type Incoming = IncomingMessage | Http2ServerRequest;

/** How a connection came to be. */
export interface Connection {
  readonly scheme: Scheme;
  /** The host and port of the CONNECT that it lies in, if any. */
  readonly tunnel: string | undefined;
}

type Closable = EventEmitter & { readonly destroyed: boolean };

/** Listens only once someone asks, which on most requests nobody does. */
export class ClientWatch implements Client {
  #listeners: Set<() => void> | undefined;

  /** A pipelined response that is still queued doesn't close with its socket, so both are watched. */
  constructor(
    private readonly response: Closable,
    private readonly socket: Closable,
  ) {}

  get isDone(): boolean {
    return this.response.destroyed || this.socket.destroyed;
  }

  onDone(listener: () => void): () => void {
    if (this.isDone) queueMicrotask(listener);
    const listeners = this.#listeners ?? this.#listen();
    listeners.add(listener);
    return () => listeners.delete(listener);
  }

  #listen(): Set<() => void> {
    const listeners = new Set<() => void>();
    const finish = (): void => {
      this.response.off("close", finish);
      this.socket.off("close", finish);
      for (const listener of listeners) listener();
    };
    if (!this.isDone)
      for (const emitter of new Set([this.response, this.socket])) emitter.setMaxListeners(0).on("close", finish);
    this.#listeners = listeners;
    return listeners;
  }
}

function unreadBody(stream: Readable, length: number): UnreadBody {
  let isTooLong = false;
  return {
    async hold(limit, pace): Promise<Buffer | undefined> {
      const body = isTooLong || length > limit ? undefined : await gather(stream, limit, undefined, pace);
      isTooLong = !body;
      return body;
    },
    stream: () => stream,
  };
}

function bodyOf(incoming: Incoming): UnreadBody | undefined {
  const length = incoming.headers["content-length"];
  const mayHaveBody =
    "stream" in incoming ? !incoming.stream.endAfterHeaders : incoming.headers["transfer-encoding"] !== undefined;
  return (length === undefined ? mayHaveBody : length !== "0") ? unreadBody(incoming, Number(length)) : undefined;
}

function originAsked(incoming: Incoming, { scheme, tunnel }: Connection): Origin | undefined {
  const named = (incoming.headers[":authority"] as string | undefined) ?? incoming.headers.host;
  // Some clients leave the port out of Host.
  const given =
    tunnel && (!named || named === hostnameOf(tunnel)) ? tunnel : named || `localhost:${incoming.socket.localPort}`;
  const host = normalizeHost(given, scheme);
  return host ? { scheme, host } : undefined;
}

/** The request, or the refusal of one that is not valid. */
export function readRequest(
  incoming: Incoming,
  url: string,
  connection: Connection,
  client: Client,
  websocket: boolean,
): ReplayRequest | ReplayResponse {
  const headers = incoming.headers as ReplayRequest["headers"];
  const refusal = (status: number, why: string): ReplayResponse =>
    asJsonIfNeeded(plainResponse(status, "rule", why), headers);
  if (url.length > LIMITS.urlBytes) return refusal(414, `the URL is over the limit of ${formatBytes(LIMITS.urlBytes)}`);
  // Node gives each byte as a character.
  const target = /[^!"$-~]/.test(url)
    ? url
        .replace(/#.*/s, "")
        .replace(/[^!-~]/g, (byte) => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`)
    : url;
  const isAbsolute = target[0] !== "/";
  const origin = isAbsolute ? undefined : originAsked(incoming, connection);
  const address = isAbsolute ? parseAddress(target) : origin && addressAt(origin, target);
  if (!address)
    return refusal(
      400,
      isAbsolute ? "the request's target is not a path, nor an http(s) URL" : "the Host header is not a valid host",
    );
  return {
    method: incoming.method ?? "GET",
    httpVersion: incoming.httpVersion,
    arrival: connection.tunnel ? "tunnel" : isAbsolute ? "proxy" : "direct",
    websocket,
    asked: address,
    sent: connection.tunnel ? urlOf(address) : target,
    address,
    headers,
    headerBytes: incoming.rawHeaders.reduce((sum, text) => sum + text.length, 0),
    body: NO_BYTES,
    unread: websocket ? undefined : bodyOf(incoming),
    local: undefined,
    client,
  };
}
