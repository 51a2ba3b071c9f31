import { type Entry, wholeOf } from "../har/entry.js";
import type { Match, Position, Sequence } from "../match/match.js";
import type { Timeline } from "../match/timeline.js";
import { firstWhere } from "../util/data.js";
import { Bindings } from "./bindings.js";

export type SequenceMode = "timeline" | "order" | "first" | "last";

/** How far one client has come in the recording. */
export class Session implements Position {
  readonly bindings = new Bindings();
  /** For each entry that stood in for a page past the recorded ones, the page that was asked for. */
  readonly guessedPages = new Map<Entry, string>();
  /** The entry that each sequence gave last, by the sequence's id. */
  readonly #served = new Map<object, Entry>();
  /** For each host, the latest recorded write that the client has made. */
  readonly #written = new Map<string, Entry>();

  constructor(
    private readonly timeline: Timeline,
    private readonly mode: SequenceMode,
    private readonly hits: ReadonlyMap<Entry, number>,
  ) {}

  due({ id, entries }: Sequence): number {
    const { timeline, mode } = this;
    const last = entries.length - 1;
    if (last === 0 || mode === "last") return last;
    if (mode === "first")
      return Math.max(
        0,
        entries.findIndex((entry) => !timeline.isCircular(entry)),
      );
    const previous = this.#indexOf(entries, this.#served.get(id));
    const next = Math.min(previous + 1, last);
    const first = entries[0] as Entry;
    if (mode === "order" || timeline.isWrite(first)) return next;
    const write = this.#written.get(first.address.host);
    const afterWrite = write ? Math.min(this.#indexOf(entries, write) + 1, last) : 0;
    if (afterWrite > previous) return afterWrite;
    const current = entries[previous] as Entry;
    return timeline.hasWriteBetween(current, entries[next] as Entry) && !timeline.isCircular(current) ? previous : next;
  }

  wasGiven(entry: Entry): boolean {
    return this.hits.has(wholeOf(entry));
  }

  advance({ sequence, entry, bindings, twinsId }: Match): void {
    for (const binding of bindings) if (binding.term !== "answer") this.bindings.add(binding);
    if (sequence.entries.length > 1) this.#served.set(sequence.id, entry);
    if (twinsId) this.#served.set(twinsId, entry);
    if (!this.timeline.isWrite(entry)) return;
    const latest = this.#written.get(entry.address.host);
    if (!latest || this.timeline.rankOf(entry) > this.timeline.rankOf(latest))
      this.#written.set(entry.address.host, entry);
  }

  /** The entry that each sequence gave last. */
  lastServed(): Iterable<Entry> {
    return this.#served.values();
  }

  /** The index of the last entry that was not recorded after `mark`; -1 if there is none. */
  #indexOf(entries: readonly Entry[], mark: Entry | undefined): number {
    return mark ? firstWhere(entries, (entry) => this.timeline.rankOf(entry) > this.timeline.rankOf(mark)) - 1 : -1;
  }
}
