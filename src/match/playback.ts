import { dropOldest, getOrAdd } from "../core/data.js";
import { LIMITS } from "../core/limits.js";
import type { Entry } from "../har/entry.js";
import type { Sequence } from "./group.js";
import { firstWhere, type Timeline } from "./timeline.js";

export type SequenceMode = "timeline" | "order" | "first" | "last";

class Session {
  /** The entry that each sequence gave last. */
  readonly served = new Map<object, Entry>();
  /** For each host, the latest recorded write that the client has made. */
  readonly written = new Map<string, Entry>();
}

export interface SequencePosition {
  readonly session: string;
  readonly entries: readonly Entry[];
  /** The index of the entry given last. */
  readonly index: number;
}

/** How far each client has come in the recording. */
export class Playback {
  readonly hits = new Map<Entry, number>();
  readonly #sessions = new Map<string, Session>();
  readonly #sequences = new Map<object, Sequence>();

  constructor(
    private readonly timeline: Timeline,
    private readonly mode: SequenceMode,
  ) {}

  /** The index of the answer that is due, without using it up. */
  due(sequence: Sequence, sessionName: string): number {
    const { entries } = sequence;
    const last = entries.length - 1;
    if (last === 0 || this.mode === "last") return last;
    if (this.mode === "first")
      return Math.max(
        0,
        entries.findIndex((entry) => !this.timeline.isCircular(entry)),
      );
    const session = this.#sessions.get(sessionName);
    const previous = this.#indexOf(entries, session?.served.get(sequence.id));
    const next = Math.min(previous + 1, last);
    const first = entries[0] as Entry;
    if (this.mode === "order" || this.timeline.isWrite(first)) return next;
    const write = session?.written.get(first.address.host);
    const afterWrite = write ? Math.min(this.#indexOf(entries, write) + 1, last) : 0;
    if (afterWrite > previous) return afterWrite;
    const current = entries[previous] as Entry;
    return this.timeline.hasWriteBetween(current, entries[next] as Entry) && !this.timeline.isCircular(current)
      ? previous
      : next;
  }

  advance(sequence: Sequence, entry: Entry, sessionName: string): void {
    this.hits.set(entry, (this.hits.get(entry) ?? 0) + 1);
    if (sequence.entries.length > 1) {
      this.#session(sessionName).served.set(sequence.id, entry);
      this.#sequences.set(sequence.id, sequence);
    }
    if (!this.timeline.isWrite(entry)) return;
    const { written } = this.#session(sessionName);
    const latest = written.get(entry.address.host);
    if (!latest || this.timeline.rankOf(entry) > this.timeline.rankOf(latest)) written.set(entry.address.host, entry);
  }

  positions(): SequencePosition[] {
    return [...this.#sessions].flatMap(([session, { served }]) =>
      [...served].map(([id, entry]) => {
        const entries = this.#sequences.get(id)?.entries ?? [];
        return { session, entries, index: this.#indexOf(entries, entry) };
      }),
    );
  }

  reset(sessionName?: string): void {
    if (sessionName !== undefined) this.#sessions.delete(sessionName);
    else for (const state of [this.#sessions, this.#sequences, this.hits]) state.clear();
  }

  /** The index of the last entry that was not recorded after `mark`; -1 if there is none. */
  #indexOf(entries: readonly Entry[], mark: Entry | undefined): number {
    return mark ? firstWhere(entries, (entry) => this.timeline.rankOf(entry) > this.timeline.rankOf(mark)) - 1 : -1;
  }

  /** Past the limit, the session that has been idle longest is forgotten. */
  #session(name: string): Session {
    const session = getOrAdd(this.#sessions, name, () => new Session());
    this.#sessions.delete(name);
    this.#sessions.set(name, session);
    dropOldest(this.#sessions, LIMITS.sessions);
    return session;
  }
}
