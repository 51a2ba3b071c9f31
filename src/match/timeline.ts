import { type Entry, gradeOf, labelOf, wholeOf } from "../har/entry.js";
import { GRADE } from "../har/problems.js";
import { urlOf } from "../http/address.js";
import { firstWhere, getOrAdd } from "../util/data.js";
import { shorten } from "../util/text.js";
import type { Effects } from "./effects.js";

const LONGEST_REDIRECT_CHAIN = 20;
/** Keeps entries with the same time in their order. */
const TICK_MS = 0.001;

/** Something that the client did, which may have caused what followed: a request, or a message on a socket. */
export interface Act {
  readonly time: number;
  /** When it had been answered. */
  readonly end: number;
  /** A request. Without one it is a message, whose effect may show on any host. */
  readonly entry?: Entry;
  describe(): string;
  /** Its own text, which its effects may repeat. */
  said(): string;
}

class RequestAct implements Act {
  constructor(
    readonly entry: Entry,
    readonly time: number,
  ) {}

  get end(): number {
    return this.time + this.entry.duration;
  }

  said(): string {
    const { address, requestBodies } = this.entry;
    return `${address.path} ${address.search} ${requestBodies[0]?.toString("utf8", 0, 10_000) ?? ""}`;
  }

  describe(): string {
    return `${this.entry.method} ${shorten(this.entry.address.path, 200)} (${labelOf(this.entry)})`;
  }
}

const after = (acts: readonly Act[], time: number): number => firstWhere(acts, (act) => act.time > time);

/** The order in which things happened, and which of them were writes. */
export class Timeline {
  /** Of the entries that are not at their own time. */
  readonly #times = new Map<Entry, number>();
  /** The requests that may be writes, which is worked out only for those that matter. */
  readonly #acts = new Map<Entry, Act>();
  readonly #onHost = new Map<string, Act[]>();
  #all: Act[] = [];
  #messages: Act[] = [];
  readonly #tellingReads = new Map<Entry, Act>();
  readonly #removed = new Set<Entry>();
  readonly #redirects = new Map<string, Entry>();
  #latest = -Infinity;

  constructor(readonly effects: Effects) {}

  /** Entries come in the order of time, but for one that takes the place of another. */
  add(entry: Entry, inPlaceOf?: Entry): void {
    const time = inPlaceOf ? this.timeOf(inPlaceOf) : Math.max(entry.startedAt, this.#latest + TICK_MS);
    this.#latest = Math.max(this.#latest, time);
    if (time !== entry.startedAt) this.#times.set(entry, time);
    this.effects.add(entry);
    if (entry.redirect && entry.method === "GET") getOrAdd(this.#redirects, urlOf(entry.address), () => entry);
    // A write that failed changed nothing, and the client can't be expected to repeat it.
    if (!this.effects.mayWrite(entry) || gradeOf(entry) >= GRADE.failed) return;
    const act = new RequestAct(entry, time);
    this.#acts.set(entry, act);
    for (const list of [this.#all, getOrAdd(this.#onHost, entry.address.host, () => [])])
      list.splice(after(list, time), 0, act);
  }

  /** Writes that were made over a socket. */
  addMessages(writes: readonly Act[]): void {
    const merged = (acts: Act[]): Act[] => acts.concat(writes).sort((a, b) => a.time - b.time);
    if (writes.length) [this.#all, this.#messages] = [merged(this.#all), merged(this.#messages)];
  }

  /** A read that made the server say something on a socket. Unlike a write, it moves no other read on. */
  addTellingRead(entry: Entry): Act {
    return getOrAdd(this.#tellingReads, entry, () => new RequestAct(entry, this.timeOf(entry)));
  }

  tellingReadOf(entry: Entry): Act | undefined {
    return this.#tellingReads.get(entry);
  }

  remove(entries: readonly Entry[]): void {
    for (const entry of entries) this.#removed.add(entry);
  }

  /** No two entries have the same. */
  timeOf(entry: Entry): number {
    return this.#times.get(wholeOf(entry)) ?? entry.startedAt;
  }

  isWrite(entry: Entry): boolean {
    return this.effects.of(entry).effect === "write" && !this.#removed.has(entry);
  }

  /** The write that an entry is, or is a call of. */
  writeOf(entry: Entry): Act | undefined {
    return this.isWrite(entry) ? this.#acts.get(wholeOf(entry)) : undefined;
  }

  /** The writes after `from`, up to and including `to`: on any host, or those that `host` sees. */
  *writesIn(from: number, to: number, host?: string): Generator<Act> {
    for (const acts of host === undefined ? [this.#all] : [this.#onHost.get(host) ?? [], this.#messages]) {
      for (let index = after(acts, from); index < acts.length && (acts[index] as Act).time <= to; index++) {
        const act = acts[index] as Act;
        if (!act.entry || this.isWrite(act.entry)) yield act;
      }
    }
  }

  hasWriteIn(from: number, to: number, host?: string): boolean {
    return !this.writesIn(from, to, host).next().done;
  }

  hasWriteBetween(earlier: Entry, later: Entry): boolean {
    return this.hasWriteIn(this.timeOf(earlier), this.timeOf(later), earlier.address.host);
  }

  /** Whether a write lies between the two, whichever came first. */
  areApart(a: Entry, b: Entry): boolean {
    return this.hasWriteBetween(a, b) || this.hasWriteBetween(b, a);
  }

  /** Whether redirects alone lead from the entry back to its URL, as in a sign-on. To repeat it would be a loop. */
  isCircular(entry: Entry): boolean {
    let next = entry.redirect;
    for (let hops = 0; next && hops < LONGEST_REDIRECT_CHAIN; hops++) {
      if (urlOf(next) === urlOf(entry.address)) return true;
      next = this.#redirects.get(urlOf(next))?.redirect;
    }
    return false;
  }
}
