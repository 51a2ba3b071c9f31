import { LRUCache } from "lru-cache";
import type { Settings } from "../config/settings.js";
import { type Data, getOrAdd } from "../core/data.js";
import { type Header, withoutHeaders } from "../core/headers.js";
import { LIMITS } from "../core/limits.js";
import { NO_STORE, type Reply } from "../core/reply.js";
import type { ReplayRequest } from "../core/request.js";
import { type Answer, readAnswer, readVariables } from "../har/answer.js";
import { type Entry, isUsable } from "../har/entry.js";
import { type Match, Matcher } from "../match/matcher.js";
import { withConversation } from "./conversation.js";
import { hasDates, shiftDates } from "./dates.js";
import { joinPieces } from "./pieces.js";

/** An entry's answer, worked out once. */
export interface Prepared {
  /** Differs for different bytes, so that work on them can be cached. */
  readonly id: number;
  readonly answer: Answer;
  readonly reply: Reply & { readonly body: Buffer };
  readonly isDated: boolean;
}

type Options = Pick<Settings, "matching" | "sequence" | "cache">;

/** What an answer costs in memory beside its body, roughly. */
const OVERHEAD_BYTES = 768;
const MOST_SHARED_HEADERS = 10_000;

/** Everything that the loaded HARs hold, and how far each client has come in it. */
export class Recording {
  entries: Entry[];
  readonly matcher: Matcher;
  readonly #prepared = new LRUCache<Entry, Prepared>({ maxSize: LIMITS.answerCacheBytes });
  readonly #variables = new LRUCache<Entry, Data>({ maxSize: LIMITS.rewriteCacheBytes });
  readonly #reading = new Map<Entry, Promise<Prepared>>();
  /** Most headers are the same in many answers, and one copy stays in the processor's cache. */
  readonly #headers = new Map<string, Header>();
  #lastId = 0;

  constructor(
    entries: readonly Entry[],
    readonly options: Options,
  ) {
    this.entries = entries.toSorted((a, b) => a.startedAt - b.startedAt);
    this.matcher = new Matcher(this.entries, options.matching, options.sequence);
  }

  add(entry: Entry, replaced: readonly Entry[]): void {
    if (replaced.length) {
      this.entries = this.entries.filter((other) => !replaced.includes(other));
      this.matcher.remove(replaced);
    }
    this.entries.push(entry);
    this.matcher.add(entry);
  }

  /** The answer if it is at hand, which spares the caller a turn of the event loop. */
  prepared(entry: Entry): Prepared | undefined {
    return this.#prepared.get(entry);
  }

  /** Throws if the file no longer holds the entry. */
  prepare(entry: Entry): Promise<Prepared> {
    const known = this.prepared(entry) ?? this.#reading.get(entry);
    if (known) return Promise.resolve(known);
    const reading = this.#read(entry).finally(() => this.#reading.delete(entry));
    this.#reading.set(entry, reading);
    return reading;
  }

  /** Undefined if the entry can't be read any more, which leaves its variables missing. */
  async variablesOf(entry: Entry): Promise<Data | undefined> {
    const known = this.#variables.get(entry);
    if (known) return known;
    const variables = await readVariables(entry).catch(() => undefined);
    if (variables) this.#variables.set(entry, variables, { size: entry.length + OVERHEAD_BYTES });
    return variables;
  }

  /** A string says why the pieces can't answer. */
  async replyFromPieces({ sequence }: Match, request: ReplayRequest): Promise<Reply | string> {
    const pieces = sequence.entries.filter((entry) => entry.problem?.kind === "piece");
    return joinPieces(await Promise.all(pieces.map(async (entry) => (await this.prepare(entry)).reply)), request);
  }

  async #read(entry: Entry): Promise<Prepared> {
    const answer = await readAnswer(entry, isUsable(entry));
    const kept =
      this.options.cache === "recorded"
        ? answer.headers
        : [...withoutHeaders(answer.headers, "cache-control"), NO_STORE];
    if (this.#headers.size > MOST_SHARED_HEADERS) this.#headers.clear();
    const headers = kept.map((header) => getOrAdd(this.#headers, header.join(":"), () => header));
    const reply = { status: answer.status, headers, body: answer.body, source: "har" as const };
    const prepared = { id: ++this.#lastId, answer, reply, isDated: hasDates(headers) };
    const size = (answer.messages ? entry.length : 0) + answer.body.length + OVERHEAD_BYTES;
    if (!answer.editable) this.#prepared.set(entry, prepared, { size });
    return prepared;
  }
}

export function currentHeaders({ reply, answer, isDated }: Prepared): Reply["headers"] {
  return isDated ? shiftDates(reply.headers, answer.sentAt) : reply.headers;
}

export function recordedReply(prepared: Prepared, request: ReplayRequest, paced: boolean): Reply {
  const reply = prepared.isDated ? { ...prepared.reply, headers: currentHeaders(prepared) } : prepared.reply;
  return prepared.answer.messages ? withConversation(reply, prepared.answer, request, paced) : reply;
}
