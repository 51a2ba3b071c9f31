import type { IncomingMessage, ServerResponse } from "node:http";
import { essenceOf } from "../../core/messages/formats/media-type.js";
import { type ReplayRequest, replaceBody, type UnreadBody } from "../../core/messages/http/request.js";
import type { Data } from "../../core/util/data.js";
import { type Connection, readRequest } from "./incoming.js";
import { deliver, type Service, watchClient } from "./service.js";

/** What Express, Connect and their body parsers add to a request. */
type HostRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

/** Reads a body and puts it back before its end is announced, so that after a miss the next handler can read it too. */
function peek(incoming: IncomingMessage, limit: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const hasArrived = (): boolean => incoming.complete || size === Number(incoming.headers["content-length"]);
    function finish(): void {
      incoming.off("readable", read).off("close", finish);
      const body = Buffer.concat(chunks);
      if (size && !incoming.destroyed) incoming.unshift(body);
      resolve(hasArrived() && size <= limit ? body : undefined);
    }
    function read(): void {
      while (incoming.readableLength) {
        const chunk: Buffer = incoming.read();
        chunks.push(chunk);
        size += chunk.length;
      }
      if (size > limit || hasArrived()) finish();
    }
    incoming.on("readable", read).on("close", finish);
  });
}

/** The body as it was before a parser ahead of this middleware took it. */
function reserialize({ body, headers }: HostRequest): Buffer {
  if (Buffer.isBuffer(body)) return body;
  if (typeof body === "string" || body === undefined) return Buffer.from(body ?? "");
  if (!essenceOf(headers["content-type"]).endsWith("urlencoded")) return Buffer.from(JSON.stringify(body));
  const pairs = (value: unknown, name: string): [string, string][] => {
    if (Array.isArray(value)) return value.flatMap((item) => pairs(item, name));
    if (typeof value !== "object" || value === null) return [[name, String(value)]];
    return Object.entries(value as Data).flatMap(([key, item]) => pairs(item, name ? `${name}[${key}]` : key));
  };
  return Buffer.from(new URLSearchParams(pairs(body, "")).toString());
}

function adoptBody(request: ReplayRequest, incoming: HostRequest): void {
  if (!request.unread) return;
  const unread: UnreadBody = { hold: (limit) => peek(incoming, limit), stream: () => incoming };
  if (incoming.readableEnded) replaceBody(request, reserialize(incoming));
  else request.unread = unread;
}

export function connectionOf({ socket }: IncomingMessage): Connection {
  return { scheme: "encrypted" in socket ? "https" : "http", tunnel: undefined };
}

/** Serves a request inside someone else's server. A miss is left to the next handler, untouched, and for that it returns a function that sends it after all. */
export async function serveEmbedded(
  service: Service,
  incoming: HostRequest,
  response: ServerResponse,
): Promise<(() => void) | undefined> {
  const request = readRequest(
    incoming,
    incoming.originalUrl ?? incoming.url ?? "",
    connectionOf(incoming),
    watchClient(incoming, response),
    false,
  );
  if ("status" in request) return () => deliver(response, request);
  request.headers = { ...request.headers };
  adoptBody(request, incoming);
  const served = await service.respond(request);
  function send(): undefined {
    response.once("finish", () => incoming.unpipe().resume());
    deliver(response, served, request as ReplayRequest);
  }
  return served.source === "miss" ? send : send();
}
