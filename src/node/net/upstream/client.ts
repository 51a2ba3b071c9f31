import type { Agent, ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Settings } from "../../../core/config/settings.js";
import { canDecode } from "../../../core/messages/formats/compression.js";
import {
  type Address,
  type Origin,
  parseAddress,
  portOf,
  socketHost,
  urlOf,
} from "../../../core/messages/http/address.js";
import { endToEnd, type Header, passableHeaders } from "../../../core/messages/http/headers.js";
import type { LiveTarget } from "../../../core/messages/http/live-target.js";
import {
  headerList,
  isSafeMethod,
  NO_BYTES,
  type ReplayRequest,
  SCENARIO_HEADER,
  SESSION_HEADER,
} from "../../../core/messages/http/request.js";
import {
  emptyResponse,
  plainResponse,
  type ReplayResponse,
  statusHasBody,
} from "../../../core/messages/http/response.js";
import { dataOf, textOf } from "../../../core/util/data.js";
import { codeOf, messageOf } from "../../../core/util/errors.js";
import { listOf } from "../../../core/util/text.js";
import { clientCertificateFor } from "./client-certificates.js";
import { withoutDevOrigin } from "./dev-origin.js";
import { agentFor, dial, failureOf, isHttpProxy, proxyHeaders, refusalBy } from "./dial.js";
import { explainFailure, TIMED_OUT } from "./failures.js";
import { startRequest } from "./http-proxy.js";
import { Proxies, ProxyError } from "./proxies.js";
import { failOnReset } from "./resets.js";

export type UpstreamOptions = Pick<
  Settings,
  "insecure" | "proxyTimeout" | "upstreamProxy" | "clientCertificates" | "cors" | "rewriteOrigins"
>;

function headersOf({ rawHeaders }: IncomingMessage): Header[] {
  const headers: Header[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    headers.push([(rawHeaders[index] as string).toLowerCase(), rawHeaders[index + 1] as string]);
  }
  return passableHeaders(headers);
}

function responseFrom(response: IncomingMessage, method: string): ReplayResponse {
  const status = response.statusCode ?? 0;
  if (status < 200) throw Object.assign(new Error(`status ${status}`), { code: "HPE_INVALID_STATUS" });
  response.on("error", () => {});
  if (method !== "HEAD" && statusHasBody(status))
    return { status, source: "live", headers: headersOf(response), body: response };
  return emptyResponse(status, "live", headersOf(response.resume()));
}

/** Sends requests on to live servers, over connections that it keeps. */
export class UpstreamClient {
  /** Names this server in `Via`, by which it knows a request that has come back to it. */
  readonly via = `server-replay-${Math.random().toString(36).slice(2, 10)}`;
  /** By scheme and proxy. */
  readonly #agents = new Map<string, Agent>();
  readonly #proxies = new Proxies();
  /**
   * The requests that open a connection, which no agent knows of until it is there. Were all requests listed, the
   * garbage collector would keep many that are long done, and take a sixth of the time.
   */
  readonly #dialing = new Set<ClientRequest>();
  #closed = false;

  /** A failure is a response too: 502 or 504, with the cause in `why`. */
  async ask(request: ReplayRequest, target: LiveTarget, options: UpstreamOptions): Promise<ReplayResponse> {
    try {
      return await this.#byFirstWay(target, options, !request.unread, (proxy) =>
        this.#send(request, target, options, proxy),
      );
    } catch (error) {
      return explainFailure(
        error,
        target,
        options.proxyTimeout,
        clientCertificateFor(target, options.clientCertificates) !== undefined,
      );
    }
  }

  /** A connection for a tunnel, or the response that says why there is none. */
  async connect(origin: Origin, options: UpstreamOptions): Promise<Socket | ReplayResponse> {
    const target = { ...origin, path: "/", search: "" };
    try {
      return await this.#byFirstWay(target, options, true, (proxy) =>
        dial(socketHost(target.host), portOf(target), proxy),
      );
    } catch (error) {
      return plainResponse(
        502,
        "live",
        `the tunnel to ${target.host} failed (${messageOf(error)})`,
        error instanceof ProxyError ? error.remedy : "",
      );
    }
  }

  close(): void {
    this.#closed = true;
    for (const outgoing of this.#dialing) outgoing.destroy();
    for (const agent of this.#agents.values()) agent.destroy();
  }

  /** A PAC file can name several proxies, of which a later one is for when an earlier one fails. */
  async #byFirstWay<T>(
    target: Address,
    { upstreamProxy }: UpstreamOptions,
    mayRetry: boolean,
    go: (proxy: URL | undefined) => Promise<T>,
  ): Promise<T> {
    const found = this.#proxies.waysTo(target, upstreamProxy);
    const ways = found instanceof Promise ? await found : found;
    for (let index = 0; ; index++) {
      try {
        return await go(ways[index]);
      } catch (error) {
        if (!(error instanceof ProxyError) || !mayRetry || index === ways.length - 1) throw error;
      }
    }
  }

  #start(request: ReplayRequest, target: LiveTarget, options: UpstreamOptions, proxy: URL | undefined): ClientRequest {
    const { method } = request;
    const headers = Object.assign(this.#headersFor(request, target), withoutDevOrigin(request, target, options));
    // Many proxies allow CONNECT only to port 443, so plain HTTP is handed over as it is.
    const isHandedOver = isHttpProxy(proxy) && target.scheme === "http" && !request.websocket;
    const first = isHandedOver
      ? { ...(parseAddress(proxy.origin) as Address), path: urlOf(target), search: "" }
      : target;
    const through = isHandedOver ? undefined : proxy;
    const agent = this.#agents.getOrInsertComputed(`${first.scheme} ${through}`, () => agentFor(first.scheme, through));
    return startRequest({
      method,
      target: first,
      headers: isHandedOver ? { ...headers, ...proxyHeaders(proxy) } : headers,
      agent,
      insecure: options.insecure ?? false,
      certificate: clientCertificateFor(target, options.clientCertificates),
    });
  }

  #headersFor(request: ReplayRequest, target: LiveTarget): Record<string, string> {
    // The client has had its "100 Continue" from this server, and compressed WebSocket frames couldn't be read.
    const dropped = ["expect", SESSION_HEADER, SCENARIO_HEADER, "sec-websocket-extensions"];
    const headers = Object.fromEntries(endToEnd(headerList(request)).filter(([name]) => !dropped.includes(name)));
    headers.host = target.host;
    headers.via = `${headers.via ? `${headers.via}, ` : ""}1.1 ${this.via}`;
    if (headers["accept-encoding"]) {
      const readable = listOf(headers["accept-encoding"]).filter((offer) => canDecode(offer.split(";")[0] ?? ""));
      headers["accept-encoding"] = readable.join(", ") || "identity";
    }
    if (target.credentials) headers.authorization ??= `Basic ${Buffer.from(target.credentials).toString("base64")}`;
    if (request.websocket) Object.assign(headers, { connection: "Upgrade", upgrade: "websocket" });
    if (!request.unread && (request.body.length || headers["content-length"]))
      headers["content-length"] = String(request.body.length);
    else if (request.unread && !headers["content-length"]) headers["transfer-encoding"] = "chunked";
    return headers;
  }

  #send(
    request: ReplayRequest,
    target: LiveTarget,
    options: UpstreamOptions,
    proxy: URL | undefined,
  ): Promise<ReplayResponse> {
    return new Promise((resolve, reject) => {
      if (this.#closed || request.client?.isDone) throw new Error("the client has gone");
      const outgoing = this.#start(request, target, options, proxy);
      let response: IncomingMessage | undefined;
      const cancel = request.client?.onDone(() => response?.complete || outgoing.destroy());
      const timeOut = (): void => {
        // A body of unknown length may rightly be silent, and so is one that the client is slow to take.
        if (response && (response.readableLength || !response.headers["content-length"])) return;
        (response ?? outgoing).destroy(Object.assign(new Error("timed out"), { code: TIMED_OUT }));
      };
      if (!outgoing.reusedSocket) this.#dialing.add(outgoing);
      outgoing.on("socket", (socket) => {
        socket.setTimeout(options.proxyTimeout).on("timeout", timeOut);
        outgoing.on("close", () => socket.off("timeout", timeOut));
      });
      outgoing.on("close", () => {
        this.#dialing.delete(outgoing);
        cancel?.();
      });
      outgoing.on("error", (error) => {
        // The server may close a kept connection just as it is used again.
        const isStale = !response && outgoing.reusedSocket && codeOf(error) === "ECONNRESET";
        if (isStale && isSafeMethod(request.method) && !request.unread)
          resolve(this.#send(request, target, options, proxy));
        // Through a proxy, nothing else is connected to or looked up.
        else
          reject(
            proxy && /^(?:connect|getaddrinfo)$/.test(textOf(dataOf(error).syscall)) ? failureOf(proxy, error) : error,
          );
      });
      outgoing.on("response", (incoming) => {
        response = incoming;
        failOnReset(outgoing, incoming);
        try {
          if (proxy && incoming.statusCode === 407) throw refusalBy(proxy, 407);
          resolve(responseFrom(incoming, request.method));
        } catch (error) {
          reject(error);
          outgoing.destroy();
        }
      });
      outgoing.on("upgrade", (incoming, socket, head) => {
        if (!request.websocket) return reject(socket.destroy() && new Error("it switched protocols unasked"));
        if (head.length) socket.unshift(head);
        socket
          .setTimeout(0)
          .setNoDelay(true)
          .on("error", () => {});
        resolve({ ...emptyResponse(101, "live", headersOf(incoming)), socket });
      });
      if (!request.unread) return void outgoing.end(request.body.length ? request.body : undefined);
      // The head goes now, for a client that waits to hear from the server before it sends.
      outgoing.write(NO_BYTES);
      request.unread.stream().pipe(outgoing);
    });
  }
}
