import http, { type ClientRequest, type IncomingMessage } from "node:http";
import type { Settings } from "../../config/settings.js";
import { canDecode } from "../../formats/compression.js";
import { type Address, originOf, parseAddress } from "../../http/address.js";
import { endToEnd, type Header, passableHeaders } from "../../http/headers.js";
import { emptyReply, plainReply, type Reply, statusHasBody } from "../../http/reply.js";
import { headerList, isSafeMethod, NO_BYTES, type ReplayRequest, SESSION_HEADER } from "../../http/request.js";
import { codeOf, messageOf } from "../../util/errors.js";
import { lazyModule } from "../../util/lazy.js";
import { decodeEscapes, listOf } from "../../util/text.js";
import { startRequest } from "./http-proxy.js";

export interface LiveTarget extends Address {
  /** From a `--proxy` URL that has them. */
  readonly credentials?: string | undefined;
}

export type UpstreamOptions = Pick<Settings, "insecure" | "proxyTimeout">;

const https = lazyModule<typeof import("node:https")>("node:https");
const TIMED_OUT = "ETIMEDOUT";

export function targetOn(server: URL, { path, search }: Address): LiveTarget {
  const base = parseAddress(server.href) as Address;
  const credentials = server.username ? decodeEscapes(`${server.username}:${server.password}`) : undefined;
  const query = base.search && search ? `${base.search}&${search.slice(1)}` : base.search + search;
  return { ...base, path: base.path.replace(/\/$/, "") + path, search: query, credentials };
}

function explainFailure(error: unknown, target: Address, { proxyTimeout }: UpstreamOptions): Reply {
  const code = codeOf(error) ?? "";
  const server = `the live server ${originOf(target)}`;
  const fail = (cause: string, remedy = ""): Reply =>
    plainReply(502, "live", `${server} ${cause} (${code || messageOf(error)})`, remedy);
  if (code === TIMED_OUT) {
    return plainReply(
      504,
      "live",
      `${server} timed out, with no answer in ${proxyTimeout} ms`,
      'To wait longer, raise "proxyTimeout" in the config.',
    );
  }
  if (code === "ECONNREFUSED") return fail("refused the connection", "Check that it is running, and on that port.");
  if (code === "ENOTFOUND" || code === "EAI_AGAIN")
    return fail("has a name that can't be resolved", "Check its spelling, and the network.");
  if (code === "ECONNRESET" || code === "EPIPE") return fail("closed the connection before it had answered");
  if (/CERT|SIGNATURE|ISSUER/.test(code))
    return fail("has a certificate that can't be trusted", "Add --insecure to accept it unchecked.");
  if (code === "EPROTO" || code.startsWith("ERR_SSL"))
    return fail("doesn't speak TLS as expected", "Check whether its URL should begin with http://.");
  if (code.startsWith("HPE_")) return fail("sent an answer that is not valid HTTP", messageOf(error));
  return fail("can't be reached", messageOf(error));
}

function headersOf({ rawHeaders }: IncomingMessage): Header[] {
  const headers: Header[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    headers.push([(rawHeaders[index] as string).toLowerCase(), rawHeaders[index + 1] as string]);
  }
  return passableHeaders(headers);
}

function replyFrom(response: IncomingMessage, method: string): Reply {
  const status = response.statusCode ?? 0;
  if (status < 200) throw Object.assign(new Error(`status ${status}`), { code: "HPE_INVALID_STATUS" });
  response.on("error", () => {});
  if (method !== "HEAD" && statusHasBody(status))
    return { status, source: "live", headers: headersOf(response), body: response };
  return emptyReply(status, "live", headersOf(response.resume()));
}

/** Sends requests on to live servers, over connections that it keeps. */
export class UpstreamClient {
  /** Names this server in `Via`, by which it knows a request that has come back to it. */
  readonly via = `server-replay-${Math.random().toString(36).slice(2, 10)}`;
  readonly #agents: { http?: http.Agent; https?: http.Agent } = {};
  readonly #underWay = new Set<ClientRequest>();
  #closed = false;

  /** A failure is a reply too: 502 or 504, with the cause in `why`. */
  async ask(request: ReplayRequest, target: LiveTarget, options: UpstreamOptions): Promise<Reply> {
    try {
      return await this.#send(request, target, options);
    } catch (error) {
      return explainFailure(error, target, options);
    }
  }

  close(): void {
    this.#closed = true;
    for (const outgoing of this.#underWay) outgoing.destroy();
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }

  #headersFor(request: ReplayRequest, target: LiveTarget): Record<string, string> {
    // The client has had its "100 Continue" from this server, and compressed WebSocket frames couldn't be read.
    const dropped = ["expect", SESSION_HEADER, "sec-websocket-extensions"];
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

  #send(request: ReplayRequest, target: LiveTarget, options: UpstreamOptions): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.#closed || request.client?.isDone) throw new Error("the client has gone");
      const { scheme } = target;
      this.#agents[scheme] ??= new (scheme === "https" ? https() : http).Agent({ keepAlive: true, timeout: 30_000 });
      const headers = this.#headersFor(request, target);
      const outgoing = startRequest({
        method: request.method,
        target,
        headers,
        agent: this.#agents[scheme],
        insecure: options.insecure ?? false,
      });
      let response: IncomingMessage | undefined;
      const cancel = request.client?.onDone(() => response?.complete || outgoing.destroy());
      const timeOut = (): void => {
        // A body of unknown length may rightly be silent, and so is one that the client is slow to take.
        if (response && (response.readableLength || !response.headers["content-length"])) return;
        (response ?? outgoing).destroy(Object.assign(new Error("timed out"), { code: TIMED_OUT }));
      };
      this.#underWay.add(outgoing);
      outgoing.on("socket", (socket) => {
        socket.setTimeout(options.proxyTimeout).on("timeout", timeOut);
        outgoing.on("close", () => socket.off("timeout", timeOut));
      });
      outgoing.on("close", () => {
        this.#underWay.delete(outgoing);
        cancel?.();
      });
      outgoing.on("error", (error) => {
        // The server may close a kept connection just as it is used again.
        const isStale = !response && outgoing.reusedSocket && codeOf(error) === "ECONNRESET";
        if (isStale && isSafeMethod(request.method) && !request.unread) resolve(this.#send(request, target, options));
        else reject(error);
      });
      outgoing.on("response", (incoming) => {
        response = incoming;
        try {
          resolve(replyFrom(incoming, request.method));
        } catch (error) {
          outgoing.destroy(error as Error);
        }
      });
      outgoing.on("upgrade", (incoming, socket, head) => {
        if (!request.websocket) return reject(socket.destroy() && new Error("it switched protocols unasked"));
        if (head.length) socket.unshift(head);
        socket
          .setTimeout(0)
          .setNoDelay(true)
          .on("error", () => {});
        resolve({ ...emptyReply(101, "live", headersOf(incoming)), socket });
      });
      if (!request.unread) return void outgoing.end(request.body);
      // The head goes now, for a client that waits to hear from the server before it sends.
      outgoing.write(NO_BYTES);
      request.unread.stream().pipe(outgoing);
    });
  }
}
