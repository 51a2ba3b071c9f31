import http, { IncomingMessage } from "node:http";
import type { Http2Server, Http2Session } from "node:http2";
import type { AddressInfo, Server, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { isLoopback, normalizeHost, type Origin, socketHost } from "../../core/messages/http/address.js";
import { plainResponse, type ReplayResponse } from "../../core/messages/http/response.js";
import { join } from "../../core/messages/http/websocket.js";
import { codeOf } from "../../core/util/errors.js";
import { once } from "../../core/util/lazy.js";
import { formatBytes, LIMITS } from "../../core/util/limits.js";
import { lazyModule } from "../util/lazy-module.js";
import type { Connection, Incoming } from "./incoming.js";
import { listen, stopListening } from "./listen.js";
import { type Response, sendOnSocket } from "./send.js";
import { type Service, serveRequest, serveUpgrade } from "./service.js";
import type { TlsGate } from "./tls-gate.js";

const http2 = lazyModule<typeof import("node:http2")>("node:http2");
const TLS_HANDSHAKE = 0x16;
const PLAIN: Connection = { scheme: "http", tunnel: undefined };
const ESTABLISHED = "HTTP/1.1 200 Connection Established\r\n\r\n";
/** On a CONNECT from `cjs/use-proxy.cjs`, which goes on to speak without waiting for a response. */
const SILENT_HEADER = "x-server-replay-silent";

/** Node takes any offer to upgrade for a fact. One such as curl's `Upgrade: h2c` must be served as plain HTTP. */
class Http1Request extends IncomingMessage {
  declare offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && (this.method === "CONNECT" || this.headers.upgrade?.toLowerCase() === "websocket");
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}

function refusalFor(error: Error): ReplayResponse {
  const code = codeOf(error);
  if (code === "HPE_HEADER_OVERFLOW")
    return plainResponse(431, "rule", `the request's headers are over the limit of ${formatBytes(LIMITS.headerBytes)}`);
  if (code === "ERR_HTTP_REQUEST_TIMEOUT") return plainResponse(408, "rule", "the request took too long to arrive");
  return plainResponse(400, "rule", `the request is not valid HTTP (${error.message})`);
}

/** The one port: proxy requests, CONNECT, direct HTTP, direct TLS and WebSocket upgrades. */
export class Port {
  readonly #sockets = new Set<Duplex>();
  readonly #connections = new WeakMap<Duplex | Http2Session, Connection>();
  readonly #http1 = http.createServer({
    IncomingMessage: Http1Request,
    maxHeaderSize: LIMITS.headerBytes,
    headersTimeout: LIMITS.headersWaitMs,
    requestTimeout: LIMITS.requestWaitMs,
    connectionsCheckingInterval: LIMITS.headersWaitMs / 2,
    // An idle connection is left to its client to close, which spares a timer for each request and a race with the next.
    keepAliveTimeout: 0,
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
    requireHostHeader: false,
  });
  /** Node's own handler for a new connection, which gets it only once it is known to be plain HTTP. */
  readonly #parseHttp1 = this.#http1.listeners("connection")[0] as (socket: Duplex) => void;
  readonly #http2 = once(() => this.#createHttp2Server());
  readonly #arrived: [Incoming, Response, Connection][] = [];
  #others: Server[] = [];

  constructor(
    private readonly service: Service,
    private readonly gate: TlsGate,
  ) {
    this.#http1.removeAllListeners("connection").on("connection", this.#accept);
    this.#http1.on("request", (incoming, response) =>
      this.#serve(incoming, response, this.#connections.get(incoming.socket) ?? PLAIN),
    );
    this.#http1.on("upgrade", (incoming, socket, head) => this.#upgrade(incoming, this.#takeOver(socket, head)));
    this.#http1.on("connect", (incoming, socket, head) =>
      this.#connect(incoming, this.#takeOver(socket, head) as Socket),
    );
    this.#http1.on("clientError", (error, socket: Duplex & { _httpMessage?: http.ServerResponse }) => {
      if (socket.writableEnded) return;
      if (!socket.writable || socket._httpMessage?.headersSent || !/^(?:HPE|ERR_HTTP)_/.test(codeOf(error) ?? ""))
        socket.destroy();
      else sendOnSocket(socket, refusalFor(error));
    });
  }

  async listen(port: number, host: string | undefined): Promise<number> {
    this.#others = await listen(this.#http1, port, host, this.#accept);
    return (this.#http1.address() as AddressInfo).port;
  }

  async close(): Promise<void> {
    const stopped = [this.#http1, ...this.#others].map(stopListening);
    for (const socket of this.#sockets) socket.destroy();
    await Promise.all(stopped);
  }

  readonly #accept = (socket: Socket): void => this.#sniff(this.#track(socket), undefined);

  /**
   * Requests that arrive in one turn of the event loop are served together at its end. Each step of the pipeline
   * then runs for all of them while its code is in the processor's cache.
   */
  #serve(incoming: Incoming, response: Response, connection: Connection): void {
    if (this.#arrived.push([incoming, response, connection]) > 1) return;
    setImmediate(() => {
      for (const arrival of this.#arrived.splice(0)) serveRequest(this.service, ...arrival);
    });
  }

  #track<T extends Duplex>(socket: T): T {
    this.#sockets.add(socket);
    return socket.on("error", () => socket.destroy()).on("close", () => this.#sockets.delete(socket));
  }

  #takeOver(socket: Duplex, head: Buffer): Duplex {
    if (head.length) socket.unshift(head);
    return socket;
  }

  /** The first byte tells TLS from plain HTTP. */
  #sniff(socket: Socket, tunnel: string | undefined): void {
    const giveUp = (): unknown => socket.destroy();
    socket.setTimeout(LIMITS.headersWaitMs).once("timeout", giveUp).once("end", giveUp);
    socket.once("data", (first: Buffer) => {
      socket.pause().setTimeout(0).off("timeout", giveUp).off("end", giveUp).unshift(first);
      if (first[0] !== TLS_HANDSHAKE) return this.#speakHttp1(socket, { scheme: "http", tunnel });
      const local = (socket.localAddress ?? "").replace(/^::ffff:/, "");
      this.gate.accept(socket, tunnel ? socketHost(tunnel) : isLoopback(local) ? "localhost" : local, (secure) => {
        const connection = { scheme: "https", tunnel } as const;
        if (this.#track(secure).alpnProtocol !== "h2") return this.#speakHttp1(secure, connection);
        this.#http2()
          .once("session", (session) => this.#connections.set(session, connection))
          .emit("connection", secure);
      });
    });
    socket.resume();
  }

  #speakHttp1(socket: Socket, connection: Connection): void {
    this.#connections.set(socket, connection);
    this.#parseHttp1.call(this.#http1, socket);
    socket.resume();
  }

  #createHttp2Server(): Http2Server {
    const server = http2().createServer({
      maxHeaderListPairs: 2000,
      maxSendHeaderBlockLength: LIMITS.headerBytes,
      // In megabytes. Bodies that wait to be sent count, and past it new requests are refused.
      maxSessionMemory: 2048,
      settings: { maxHeaderListSize: LIMITS.headerBytes, maxConcurrentStreams: 1000 },
    });
    server.on("request", (incoming, response) => {
      const connection = incoming.stream.session && this.#connections.get(incoming.stream.session);
      if (connection) this.#serve(incoming, response, connection);
    });
    return server.on("sessionError", () => {});
  }

  #upgrade(incoming: IncomingMessage, socket: Duplex): void {
    serveUpgrade(this.service, incoming, socket, this.#connections.get(socket) ?? PLAIN);
  }

  #connect(incoming: IncomingMessage, socket: Socket): void {
    const host = normalizeHost(incoming.url ?? "", "https");
    if (!host || this.#connections.get(socket)?.tunnel)
      return sendOnSocket(socket, plainResponse(400, "rule", "CONNECT needs a host and a port, and can't be nested"));
    const target: Origin = { scheme: "https", host };
    const greeting = incoming.headers[SILENT_HEADER] ? "" : ESTABLISHED;
    const decision = this.service.connect(target, incoming.headers["proxy-authorization"]);
    if (decision instanceof Promise) decision.then((upstream) => this.#pass(socket, upstream, greeting));
    else if (decision !== "intercept") sendOnSocket(socket, decision);
    else {
      socket.write(greeting);
      this.#sniff(socket, /:\d+$/.test(host) ? host : `${host}:443`);
    }
  }

  #pass(socket: Socket, upstream: Socket | ReplayResponse, greeting: string): void {
    if ("status" in upstream) return sendOnSocket(socket, upstream);
    if (socket.destroyed) return void upstream.destroy();
    socket.write(greeting);
    join(socket, this.#track(upstream));
  }
}
