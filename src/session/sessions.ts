import { type Entry, wholeOf } from "../har/entry.js";
import { type ReplayRequest, SESSION_HEADER } from "../http/request.js";
import type { Match } from "../match/match.js";
import type { Timeline } from "../match/timeline.js";
import { dropOldest, getOrAdd } from "../util/data.js";
import { LIMITS } from "../util/limits.js";
import { type SequenceMode, Session } from "./session.js";

export function sessionNameOf({ headers }: ReplayRequest): string {
  return headers[SESSION_HEADER] ?? "";
}

/** Every client's session, by name, and how often each entry has been given to any of them. */
export class Sessions {
  readonly hits = new Map<Entry, number>();
  readonly #byName = new Map<string, Session>();
  /** Stands for each client that has done nothing worth remembering, and never changes. */
  readonly #blank: Session;

  constructor(
    private readonly timeline: Timeline,
    private readonly mode: SequenceMode,
  ) {
    this.#blank = new Session(timeline, mode, this.hits);
  }

  /** For looking only. */
  peek(request: ReplayRequest): Session {
    return this.#byName.get(sessionNameOf(request)) ?? this.#blank;
  }

  advance(request: ReplayRequest, match: Match): void {
    const { entry, sequence } = match;
    // A HEAD that borrows a GET's answer doesn't use it up.
    if (request.method === "HEAD" && entry.method !== "HEAD") return;
    this.hits.set(wholeOf(entry), (this.hits.get(wholeOf(entry)) ?? 0) + 1);
    if (sequence.entries.length > 1 || match.bindings.length || this.timeline.isWrite(entry))
      this.open(request).advance(match);
  }

  /** For each entry that a sequence gave last, the sessions that it was given to. */
  lastGivenTo(): Map<Entry, string[]> {
    const names = new Map<Entry, string[]>();
    for (const [name, session] of this.#byName)
      for (const entry of session.lastServed()) getOrAdd(names, wholeOf(entry), () => []).push(name);
    return names;
  }

  reset(name?: string): void {
    if (name !== undefined) this.#byName.delete(name);
    else for (const state of [this.#byName, this.hits]) state.clear();
  }

  /** Past the limit, the session that has been idle longest is forgotten. */
  open(request: ReplayRequest): Session {
    const name = sessionNameOf(request);
    const session = getOrAdd(this.#byName, name, () => new Session(this.timeline, this.mode, this.hits));
    this.#byName.delete(name);
    this.#byName.set(name, session);
    dropOldest(this.#byName, LIMITS.sessions);
    return session;
  }
}
