import http, { type ClientRequestArgs } from "node:http";
import net, { type Socket } from "node:net";
import { type Duplex, duplexPair } from "node:stream";
import { type Scheme, socketHost } from "../../../core/messages/http/address.js";
import { codeOf, messageOf } from "../../../core/util/errors.js";
import { LIMITS } from "../../../core/util/limits.js";
import { decodeEscapes } from "../../../core/util/text.js";
import { lazyModule } from "../../util/lazy-module.js";
import { ProxyError } from "./proxies.js";

const https = lazyModule<typeof import("node:https")>("node:https");
const socks = lazyModule<typeof import("socks")>("socks");
const KEEP = { keepAlive: true, timeout: 30_000 };

export const isHttpProxy = (proxy: URL | undefined): proxy is URL => proxy?.protocol.startsWith("http") === true;

/** Without its credentials. */
const nameOf = (proxy: URL): string => `the upstream proxy ${proxy.protocol}//${proxy.host}`;

export function proxyHeaders({ username, password }: URL): Record<string, string> {
  const credentials = Buffer.from(decodeEscapes(`${username}:${password}`)).toString("base64");
  return username || password ? { "proxy-authorization": `Basic ${credentials}` } : {};
}

export function refusalBy(proxy: URL, status: number): ProxyError {
  if (status !== 407)
    return new ProxyError(
      `${nameOf(proxy)} responded with ${status}`,
      "It may not allow that host, or can't reach it.",
    );
  return new ProxyError(
    `${nameOf(proxy)} ${proxy.username ? "refused its credentials" : "wants credentials"}`,
    "Give them in its URL, as in http://user:password@host:port. Only Basic is spoken.",
  );
}

export function failureOf(proxy: URL, error: unknown): ProxyError {
  if (error instanceof ProxyError) return error;
  const remedy = /CERT|SIGNATURE|ISSUER/.test(codeOf(error) ?? "")
    ? "Name its CA's certificate in NODE_EXTRA_CA_CERTS."
    : "Check it, or add --upstream-proxy none to go without.";
  return new ProxyError(`${nameOf(proxy)} failed (${codeOf(error) ?? messageOf(error)})`, remedy);
}

function byConnect(proxy: URL, host: string, port: number): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const path = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
    const hostname = socketHost(proxy.host);
    const options = { hostname, port: proxy.port, method: "CONNECT", path, agent: false, timeout: LIMITS.proxyWaitMs };
    const headers = { host: path, connection: "keep-alive", ...proxyHeaders(proxy) };
    const request =
      proxy.protocol === "https:"
        ? https().request({ ...options, headers, servername: net.isIP(hostname) ? "" : hostname })
        : http.request({ ...options, headers });
    request.on("error", reject).on("timeout", () => request.destroy(new Error("it timed out")));
    request.on("connect", ({ statusCode = 0 }, socket, head) => {
      if (statusCode >= 300) return reject(socket.destroy() && refusalBy(proxy, statusCode));
      if (head.length) socket.unshift(head);
      resolve(socket.setTimeout(0));
    });
    request.end();
  });
}

/** The proxy looks the name up, since this machine may not be able to. */
async function bySocks(proxy: URL, host: string, port: number): Promise<Socket> {
  const [userId, password] = [proxy.username, proxy.password].map(decodeEscapes);
  const { socket } = await socks().SocksClient.createConnection({
    command: "connect",
    proxy: {
      host: socketHost(proxy.host),
      port: Number(proxy.port || 1080),
      type: proxy.protocol.startsWith("socks4") ? 4 : 5,
      userId,
      password,
    },
    destination: { host, port },
    timeout: LIMITS.proxyWaitMs,
  });
  return socket;
}

/** A connection that carries bytes to a host and back. */
export function dial(host: string, port: number, proxy: URL | undefined): Promise<Socket> {
  if (proxy)
    return (isHttpProxy(proxy) ? byConnect : bySocks)(proxy, host, port).catch((error: unknown) => {
      throw failureOf(proxy, error);
    });
  return new Promise((resolve, reject) => {
    const socket = net.connect({ host, port, allowHalfOpen: true, noDelay: true });
    socket.once("error", reject).once("connect", () => resolve(socket));
  });
}

/**
 * Node refuses an open socket that has unread bytes, lest they be taken for the response. The server's half of the TLS
 * handshake may be there already, so Node is not shown the socket itself.
 */
function asPlainStream(socket: Socket): Duplex {
  const [near, far] = duplexPair();
  socket.pipe(far).pipe(socket);
  socket.on("error", (error) => near.destroy(error));
  far.on("error", () => {});
  return near.on("close", () => socket.destroy());
}

/** Keeps connections for one scheme, each of which goes through `proxy` if there is one. */
export function agentFor(scheme: Scheme, proxy: URL | undefined): http.Agent {
  const agent = new (scheme === "https" ? https() : http).Agent(KEEP);
  if (!proxy) return agent;
  const connect = agent.createConnection.bind(agent);
  agent.createConnection = (
    options: ClientRequestArgs,
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined => {
    dial(options.host ?? "", Number(options.port), proxy)
      .then((socket) =>
        scheme === "https" ? connect({ ...options, socket: asPlainStream(socket) } as ClientRequestArgs) : socket,
      )
      .then(
        (socket) => done?.(null, socket as Duplex),
        (error: Error) => done?.(error, undefined as never),
      );
  };
  return agent;
}
