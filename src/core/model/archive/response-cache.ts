import { LRUCache } from "lru-cache";
import type { Settings } from "../../config/settings.js";
import { isHtml } from "../../messages/formats/media-type.js";
import { type Header, withoutHeaders } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import { NO_STORE, type ReplayResponse } from "../../messages/http/response.js";
import type { Data } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import type { Entry } from "../har/entry.js";
import { type RecordedResponse, readOwnResponse, readVariables } from "../har/response.js";
import { hasDates, shiftDates, tokenExpiryIn } from "./dates.js";
import { joinPieces } from "./pieces.js";

/** An entry's response, worked out once. */
export interface CachedResponse {
  /** Differs for different bytes, so that work on them can be cached. */
  readonly id: number;
  readonly recorded: RecordedResponse;
  readonly response: ReplayResponse & { readonly body: Buffer };
  readonly isDated: boolean;
  /** When a JWT that it gives out expires; infinite if there is none. */
  readonly tokenExpiry: number;
}

/** What a response costs in memory beside its body, roughly. */
const OVERHEAD_BYTES = 768;
const MOST_SHARED_HEADERS = 10_000;

/** Reads entries' responses from their files, and keeps those used last. */
export class ResponseCache {
  readonly #cached = new LRUCache<Entry, CachedResponse>({ maxSize: LIMITS.responseCacheBytes });
  readonly #variables = new LRUCache<Entry, Data>({ maxSize: LIMITS.rewriteCacheBytes });
  readonly #reading = new Map<Entry, Promise<CachedResponse>>();
  /** Most headers are the same in many responses, and one copy stays in the processor's cache. */
  readonly #headers = new Map<string, Header>();
  #lastId = 0;

  constructor(
    private readonly cache: Settings["cache"],
    /** Told of each page or part of one that is read. */
    private readonly onHtml: (html: string) => void,
  ) {}

  /** The response if it is at hand, which spares the caller a turn of the event loop. */
  cached(entry: Entry): CachedResponse | undefined {
    return this.#cached.get(entry);
  }

  /** Throws if the file no longer holds the entry. */
  load(entry: Entry): Promise<CachedResponse> {
    const known = this.cached(entry) ?? this.#reading.get(entry);
    if (known) return Promise.resolve(known);
    const reading = this.#read(entry).finally(() => this.#reading.delete(entry));
    this.#reading.set(entry, reading);
    return reading;
  }

  /** Undefined if the file no longer holds the entry. */
  tryLoad(entry: Entry): Promise<CachedResponse | undefined> {
    return this.load(entry).catch(() => undefined);
  }

  /** Undefined if the entry can't be read any more, which leaves its variables missing. */
  async variablesOf(entry: Entry): Promise<Data | undefined> {
    const known = this.#variables.get(entry);
    if (known) return known;
    const variables = await readVariables(entry).catch(() => undefined);
    if (variables) this.#variables.set(entry, variables, { size: entry.length + OVERHEAD_BYTES });
    return variables;
  }

  /** A string says why the pieces can't respond. */
  async responseFromPieces(entries: readonly Entry[], request: ReplayRequest): Promise<ReplayResponse | string> {
    const pieces = entries.filter((entry) => entry.problem?.kind === "piece");
    return joinPieces(await Promise.all(pieces.map(async (entry) => (await this.load(entry)).response)), request);
  }

  async #read(entry: Entry): Promise<CachedResponse> {
    const recorded = await readOwnResponse(entry, async (batch) => (await this.load(batch)).recorded);
    if (isHtml(entry.mediaType)) this.onHtml(recorded.body.toString());
    const kept =
      this.cache === "recorded" ? recorded.headers : [...withoutHeaders(recorded.headers, "cache-control"), NO_STORE];
    if (this.#headers.size > MOST_SHARED_HEADERS) this.#headers.clear();
    const headers = kept.map((header) => this.#headers.getOrInsertComputed(header.join(":"), () => header));
    const response = { status: recorded.status, headers, body: recorded.body, source: "har" as const };
    const cached = {
      id: ++this.#lastId,
      recorded,
      response,
      isDated: hasDates(headers),
      tokenExpiry: tokenExpiryIn(recorded),
    };
    const size = (recorded.messages ? entry.length : 0) + recorded.body.length + OVERHEAD_BYTES;
    if (!recorded.editable) this.#cached.set(entry, cached, { size });
    return cached;
  }
}

export function currentHeaders({ response, recorded, isDated }: CachedResponse): ReplayResponse["headers"] {
  return isDated ? shiftDates(response.headers, recorded.sentAt) : response.headers;
}

export function responseFromCache(cached: CachedResponse): ReplayResponse {
  return cached.isDated ? { ...cached.response, headers: currentHeaders(cached) } : cached.response;
}
