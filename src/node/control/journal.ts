import type { Readable } from "node:stream";
import { urlOf } from "../../core/messages/http/address.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import type { Outcome } from "../../core/pipeline/sources/source.js";
import { LIMITS } from "../../core/util/limits.js";
import type { Source, Verification } from "../../core/util/listings.js";
import { shorten } from "../../core/util/text.js";
import { KeptBody, type LoggedExchange } from "./exchange.js";

/** Roughly the bytes that an exchange holds beside its bodies. A recorded response's headers are held anyway. */
function weightOf({ sent, headerBytes }: ReplayRequest, { response, near }: Outcome): number {
  let weight = sent.length + headerBytes + (response.why?.length ?? 0);
  if (response.source === "live") for (const header of response.headers) weight += header[1].length;
  if (!near) return weight;
  for (const { asked, recorded } of near.flatMap((one) => one.differences))
    weight += 100 + (asked?.length ?? 0) + (recorded?.length ?? 0);
  return weight;
}

function list(faults: Verification["misses"], { method, address }: LoggedExchange, why = ""): void {
  if (faults.length < LIMITS.listedFailures) faults.push({ method, url: shorten(urlOf(address), 4000), why });
}

/** The recent exchanges, within a bounded count and size. */
export class Journal {
  /** Since the start; a reset leaves them. */
  readonly totals: Record<Source, number> = { file: 0, har: 0, derived: 0, nearest: 0, live: 0, rule: 0, miss: 0 };
  misses: Verification["misses"] = [];
  nearest: Verification["nearest"] = [];
  /** The first misses since the start. A reset leaves them, so that it can't make a run pass. */
  readonly allMisses: Verification["misses"] = [];
  /** Told of each exchange; with none, of a reset. */
  readonly listeners = new Set<(exchange?: LoggedExchange) => void>();
  readonly #ring = new Array<LoggedExchange | undefined>(LIMITS.journalExchanges).fill(undefined);
  readonly #bodies = new Set<KeptBody>();
  #firstId = 1;
  #nextId = 1;
  #headBytes = 0;
  #bodyBytes = 0;

  /** Keeps a copy of an upload that streams through unread. */
  watchUpload(request: ReplayRequest): KeptBody | undefined {
    const { unread } = request;
    if (!unread) return undefined;
    const body = new KeptBody();
    request.unread = { hold: unread.hold, stream: () => this.#watch(body, unread.stream()) };
    return body;
  }

  /** Returns the outcome's response. */
  add(request: ReplayRequest, upload: KeptBody | undefined, outcome: Outcome, startedAt: number): ReplayResponse {
    const { response, match, note } = outcome;
    const body =
      outcome.recordedBody && response.body === outcome.recordedBody ? outcome.recordedBody.length : new KeptBody();
    const requestBody = upload ?? (request.body.length ? new KeptBody() : undefined);
    if (requestBody && request.body.length) this.#keep(requestBody, request.body);
    const exchange: LoggedExchange = {
      id: this.#nextId++,
      startedAt,
      time: Date.now() - startedAt,
      method: request.method,
      address: request.address,
      asked: request.asked,
      arrival: request.arrival,
      requestHeaders: request.headers,
      requestBody,
      status: response.status,
      source: response.source,
      headers: response.headers,
      body,
      match,
      near: outcome.near,
      file: outcome.file,
      log: outcome.log,
      reason: outcome.reason,
      editedBy: response.editedBy,
      remark: note && response.why ? `${response.why}; ${note}` : (response.why ?? note),
      weight: weightOf(request, outcome),
    };
    if (typeof body !== "number") {
      if (Buffer.isBuffer(response.body)) this.#keep(body, response.body);
      else this.#watch(body, response.body);
    }
    this.#store(exchange);
    return response;
  }

  get(id: number): LoggedExchange | undefined {
    const exchange = this.#ring[id % this.#ring.length];
    return exchange?.id === id ? exchange : undefined;
  }

  all(): LoggedExchange[] {
    return Array.from(
      { length: this.#nextId - this.#firstId },
      (_, index) => this.get(this.#firstId + index) as LoggedExchange,
    );
  }

  clear(): void {
    while (this.#firstId < this.#nextId) this.#dropOldest();
    this.misses = [];
    this.nearest = [];
    for (const listener of this.listeners) listener();
  }

  #store(exchange: LoggedExchange): void {
    this.#headBytes += exchange.weight;
    if (exchange.id - this.#firstId === this.#ring.length) this.#dropOldest();
    while (this.#firstId < exchange.id && this.#headBytes > LIMITS.journalHeadBytes) this.#dropOldest();
    this.#ring[exchange.id % this.#ring.length] = exchange;
    this.totals[exchange.source]++;
    if (exchange.source === "miss")
      for (const misses of [this.misses, this.allMisses]) list(misses, exchange, exchange.remark);
    if (exchange.source === "nearest" || exchange.source === "derived") list(this.nearest, exchange, exchange.remark);
    if (exchange.log) exchange.log.onGuess ??= (why) => list(this.nearest, exchange, why);
    for (const listener of this.listeners) listener(exchange);
  }

  #dropOldest(): void {
    const slot = this.#firstId++ % this.#ring.length;
    const { weight, body, requestBody } = this.#ring[slot] as LoggedExchange;
    this.#ring[slot] = undefined;
    this.#headBytes -= weight;
    if (requestBody) this.#forget(requestBody);
    if (typeof body !== "number") this.#forget(body);
  }

  /** Paused first, so that listening doesn't start the flow before the stream is piped. */
  #watch(body: KeptBody, stream: Readable): Readable {
    return stream.pause().on("data", (chunk) => this.#keep(body, chunk));
  }

  #keep(body: KeptBody, chunk: Buffer): void {
    const before = body.kept;
    body.add(chunk);
    if (body.kept === before) return;
    this.#bodyBytes += body.kept - before;
    this.#bodies.add(body);
    if (this.#bodyBytes <= LIMITS.journalBodiesBytes) return;
    for (const oldest of this.#bodies) {
      if (this.#bodyBytes <= LIMITS.journalBodiesBytes * 0.9) break;
      this.#forget(oldest);
    }
  }

  #forget(body: KeptBody): void {
    if (this.#bodies.delete(body)) this.#bodyBytes -= body.kept;
    body.chunks = undefined;
  }
}
