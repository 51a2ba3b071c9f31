import type { MessageToPush } from "../../config/push.js";
import { linePattern, urlForms } from "../../config/rules/values.js";
import { urlOf } from "../../messages/http/address.js";
import { type ReplayRequest, sessionNameOf } from "../../messages/http/request.js";
import type { Framing } from "../../messages/protocols/sockets/framing.js";
import { UsageError } from "../../util/errors.js";
import { before, shorten } from "../../util/text.js";

const MOST_NAMED = 5;

/** A replayed WebSocket or event stream, for as long as its client listens. */
export interface OpenConnection {
  /** The request that opened it. */
  readonly request: ReplayRequest;
  readonly framing: Framing;
  send(message: string | Buffer): void;
}

function isAt({ request }: OpenConnection, pattern: RegExp): boolean {
  const asSocket = urlOf(request.address).replace("http", "ws");
  return [...urlForms(request), asSocket].some((url) => pattern.test(url));
}

function messageFor({ request, framing }: OpenConnection, { data, event }: MessageToPush): string | Buffer {
  const isBytes = ArrayBuffer.isView(data);
  const message = isBytes ? undefined : framing.pushOf?.(data, event);
  if (message !== undefined) return message;
  if (event !== undefined || (isBytes && !request.websocket))
    throw new UsageError(
      isBytes
        ? "Bytes can be sent only on a WebSocket, and with no event."
        : `The socket at ${request.address.path} has no named events. Leave out "event", and put the whole message in "data".`,
    );
  if (isBytes) return Buffer.copyBytesFrom(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  return typeof data === "string" ? data : JSON.stringify(data);
}

/** The connections that a test can push a message to. */
export class OpenConnections {
  readonly #open = new Set<OpenConnection>();

  /** Returns a function to call when it has closed. */
  add(connection: OpenConnection): () => void {
    this.#open.add(connection);
    return () => this.#open.delete(connection);
  }

  /** Throws if no connection fits, since the test would otherwise wait for a message that went nowhere. */
  push(push: MessageToPush, session: string | undefined): number {
    const open = [...this.#open].filter(({ request }) => session === undefined || session === sessionNameOf(request));
    const pattern = linePattern(push.url ?? "");
    const chosen = open.filter((connection) => isAt(connection, pattern));
    if (!chosen.length) {
      const urls = [...new Set(open.map(({ request }) => shorten(before(urlOf(request.address), "?"), 200)))];
      const others = urls.length ? ` These are open: ${urls.slice(0, MOST_NAMED).join(", ")}.` : "";
      const where = push.url === undefined ? "" : ` at ${shorten(JSON.stringify(push.url), 200)}`;
      throw new UsageError(
        `No replayed socket or event stream is open${where}.${others} Wait until the page has connected, and then send. A connection to a live server, your own included, takes no pushes.`,
      );
    }
    const messages = chosen.map((connection) => [connection, messageFor(connection, push)] as const);
    for (const [connection, message] of messages) connection.send(message);
    return chosen.length;
  }
}
