import { essenceOf } from "../../core/messages/formats/media-type.js";
import { type Address, type Origin, urlOf } from "../../core/messages/http/address.js";
import { getHeader, type Headers } from "../../core/messages/http/headers.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import { engineRequestIn } from "../../core/messages/protocols/sockets/engine-io.js";
import { labelOf } from "../../core/model/har/entry.js";
import { describeMatch } from "../../core/model/match/describe.js";
import type { Match, NearMiss } from "../../core/model/match/match.js";
import type { MessageLog } from "../../core/replay/sockets/message-log.js";
import { LIMITS } from "../../core/util/limits.js";
import type { ExchangeListing, Source } from "../../core/util/listings.js";

/** The start of a body, for as long as there is room for it. */
export class KeptBody {
  chunks: Buffer[] | undefined = [];
  kept = 0;
  size = 0;

  add(chunk: Buffer): void {
    this.size += chunk.length;
    if (!this.chunks || this.kept >= LIMITS.journalBodyBytes) return;
    const start = chunk.subarray(0, LIMITS.journalBodyBytes - this.kept);
    // A view would keep all of a much larger buffer alive.
    const part = 2 * start.length >= start.buffer.byteLength ? start : Buffer.from(start);
    this.chunks.push(part);
    this.kept += part.length;
  }
}

/** One request and its response. It holds nothing of the connection. */
export interface LoggedExchange {
  readonly id: number;
  readonly startedAt: number;
  readonly time: number;
  readonly method: string;
  readonly address: Address;
  readonly asked: Origin;
  readonly arrival: ReplayRequest["arrival"];
  readonly requestHeaders: ReplayRequest["headers"];
  readonly requestBody: KeptBody | undefined;
  readonly status: number;
  readonly source: Source;
  readonly headers: Headers;
  /** A number is the size of a body that is the entry's own, and can be read from it again. */
  readonly body: KeptBody | number;
  readonly match: Match | undefined;
  readonly near: readonly NearMiss[] | undefined;
  readonly file: string | undefined;
  readonly log: MessageLog | undefined;
  /** What the user should see without asking. */
  readonly remark: string | undefined;
  readonly reason: string | undefined;
  readonly editedBy: readonly string[] | undefined;
  readonly weight: number;
}

export function whyOf({
  remark,
  file,
  match,
  source,
  method,
  address,
  log,
  reason,
}: LoggedExchange): string | undefined {
  if (match && log && engineRequestIn(address.search)?.sid)
    return `part of the connection that ${labelOf(match.entry)} opened`;
  const choice = source === "har" && match ? describeMatch(match, method, address) : file;
  return [choice, reason, remark].filter(Boolean).join("; ") || undefined;
}

export function listExchange(exchange: LoggedExchange): ExchangeListing {
  const { id, method, status, source, time, body, match } = exchange;
  return {
    id,
    method,
    url: urlOf(exchange.address),
    status,
    source,
    startedDateTime: new Date(exchange.startedAt).toISOString(),
    time,
    mimeType: essenceOf(getHeader(exchange.headers, "content-type")),
    size: typeof body === "number" ? body : body.size,
    entry: match ? { file: match.entry.source.name, index: match.entry.position } : null,
    why: whyOf(exchange) ?? null,
    ...(exchange.editedBy && { edited: exchange.editedBy.join("; ") }),
  };
}
