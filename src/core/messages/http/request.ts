import { LONGEST_TIMER_MS } from "../../util/limits.js";
import type { Readable } from "../../util/stream-types.js";
import { before, shorten } from "../../util/text.js";
import { type Address, addressAt, type Origin, parseAddress, urlOf } from "./address.js";
import type { Headers } from "./headers.js";

export const NO_BYTES: Buffer = Buffer.alloc(0);
export const SCENARIO_HEADER = "x-server-replay-scenario";
export const SESSION_HEADER = "x-server-replay-session";

/** Resolves when this many more bytes are due. */
export type Pace = (bytes: number) => Promise<void>;

/** A body that is still on the wire. It is read only if something needs it, so that uploads can stream through. */
export interface UnreadBody {
  /** All of it, or undefined if it is longer than `limit`, in which case `stream` still gives all of it. */
  hold(limit: number, pace?: Pace): Promise<Buffer | undefined>;
  stream(): Readable;
}

/** The one request type, whichever way it came in. */
export interface ReplayRequest {
  readonly method: string;
  readonly httpVersion: string;
  readonly arrival: "proxy" | "tunnel" | "direct";
  readonly websocket: boolean;
  /** The scheme and host that the client named. */
  readonly asked: Origin;
  /** The URL as the client sent it: absolute through the proxy, else path and query. */
  sent: string;
  /** What the request stands for in the recording's terms. */
  address: Address;
  /** Names in lower case. */
  headers: Record<string, string | undefined>;
  /** The size of the headers as they came. */
  readonly headerBytes: number;
  /** Empty while `unread` is set. */
  body: Buffer;
  unread: UnreadBody | undefined;
  /** How the client reaches recorded hosts if it has no proxy. */
  local: LocalView | undefined;
  /** Absent for a request that the server asks itself. */
  readonly client: Client | undefined;
}

/** What a request says, whether a client has sent it or a HAR has it. */
export interface BareRequest {
  readonly method: string;
  readonly address: Address;
  readonly headers: RequestHeaders;
  readonly body: Buffer;
}

export interface LocalView {
  /** Where the client finds `main`. Other recorded hosts are `<host>.localhost` on the same port, or at home too. */
  readonly home: Origin;
  readonly main: Origin;
  /** Whether the request was for this server's own name, and so may be served from any recorded host. */
  readonly atHome: boolean;
  /** Whether recorded origins are mapped in more than `Location`. */
  readonly rewrite: boolean;
  /** Whether the client can't use `<host>.localhost`, and so finds every recorded host at home. */
  readonly hasOneName: boolean;
}

export interface Client {
  readonly isDone: boolean;
  /** Calls back when the client has its whole response or has gone away. Returns a function that cancels that. */
  onDone(listener: () => void): () => void;
}

export async function holdBody(request: ReplayRequest, limit: number): Promise<void> {
  const body = await request.unread?.hold(limit);
  if (body) {
    request.body = body;
    request.unread = undefined;
  }
}

export function replaceBody(request: ReplayRequest, body: Buffer): void {
  request.body = body;
  request.unread = undefined;
  request.headers["content-length"] = String(body.length);
  delete request.headers["content-encoding"];
}

export function replaceSearch(request: ReplayRequest, search: string): void {
  request.address = { ...request.address, search };
  request.sent = before(request.sent, "?") + search;
}

export function headerList({ headers }: Pick<ReplayRequest, "headers">): [string, string][] {
  return Object.keys(headers)
    .filter((name) => headers[name] !== undefined && name[0] !== ":")
    .map((name) => [name, String(headers[name])]);
}

export function isSafeMethod(method: string): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS" || method === "TRACE" || method === "QUERY";
}

/** Waits, but not for a client that has gone. */
export function pause({ client }: ReplayRequest, milliseconds: number): Promise<void> {
  return new Promise((resolve) => {
    if (client?.isDone || milliseconds <= 0) return resolve();
    // Timers can fire a millisecond early.
    const timer = setTimeout(finish, Math.min(milliseconds + 1, LONGEST_TIMER_MS));
    const cancel = client?.onDone(finish);
    function finish(): void {
      clearTimeout(timer);
      cancel?.();
      resolve();
    }
  });
}

/** Browsers tunnel HTTPS through a proxy; only other clients put an https:// URL in the request line. */
export function mayBeBrowser({ arrival, asked }: ReplayRequest): boolean {
  return arrival !== "proxy" || asked.scheme === "http";
}

export function isPreflight({ method, headers }: ReplayRequest): boolean {
  return method === "OPTIONS" && headers.origin !== undefined && headers["access-control-request-method"] !== undefined;
}

/** A WebSocket's handshake is a GET, but never stands in for one. */
export function verbOf({ method, websocket }: { method: string; websocket: boolean }): string {
  return websocket ? "WebSocket" : method;
}

export type RequestHeaders = Readonly<Record<string, string | undefined>>;

/** With a whole URL, or a path and query. Throws for anything else. */
export function replaceUrl(request: ReplayRequest, url: string): void {
  const address = url.startsWith("/") ? addressAt(request.address, url) : parseAddress(url);
  if (!address) throw new Error(`${JSON.stringify(shorten(url, 100))} is neither a URL nor a path`);
  const isSameHost = address.host === request.address.host;
  if (request.local && !isSameHost) request.local = { ...request.local, atHome: false };
  request.sent = request.sent.startsWith("/") && isSameHost ? address.path + address.search : urlOf(address);
  request.address = address;
}

/** Such a client connects again whenever its stream ends or breaks. */
export function isEventSource({ method, headers }: ReplayRequest): boolean {
  return method === "GET" && headers.accept === "text/event-stream";
}

export function isNavigation(headers: RequestHeaders): boolean {
  const destination = headers["sec-fetch-dest"];
  return destination
    ? /^(?:document|i?frame)$/.test(destination)
    : /^text\/html.*xml/.test(headers.accept ?? "") && !headers["x-requested-with"];
}

/** A request that the server asks itself, as a client would send it through the proxy. */
export function ownRequest({ method, address, headers, body }: BareRequest): ReplayRequest {
  return {
    method,
    httpVersion: "1.1",
    arrival: "proxy",
    websocket: false,
    asked: address,
    sent: urlOf(address),
    address,
    headers: { ...headers },
    headerBytes: 0,
    body,
    unread: undefined,
    local: undefined,
    client: undefined,
  };
}

export function sessionNameOf({ headers }: ReplayRequest): string {
  return headers[SESSION_HEADER] ?? "";
}

/** Repeated headers become one, as Node gives them to a server. */
export function joinRequestHeaders(list: Headers): Record<string, string> {
  const headers: Record<string, string> = Object.create(null);
  for (const [name, value] of list)
    headers[name] = name in headers ? `${headers[name]}${name === "cookie" ? ";" : ","} ${value}` : value;
  return headers;
}
