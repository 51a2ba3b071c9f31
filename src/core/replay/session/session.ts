import { type Entry, isAsset, wholeOf } from "../../model/har/entry.js";
import type { Match, Position, Sequence } from "../../model/match/match.js";
import type { Binding } from "../../model/match/values/binding.js";
import type { Cause } from "../../model/timeline/causes.js";
import type { Feed } from "../../model/timeline/facts.js";
import type { Step } from "../../model/timeline/step.js";
import type { Timeline } from "../../model/timeline/timeline.js";
import type { HeldListing } from "../../util/listings.js";
import { Bindings } from "./bindings.js";
import { SessionClock } from "./clock.js";
import { dueForRead, dueForUser, dueInTurn, timesOf } from "./due.js";
import { LiveSession } from "./live-session.js";
import { Progress } from "./progress.js";

export type SequenceMode = "timeline" | "order" | "first" | "last";

/** Something that is open and depends on how far its session has come. */
export interface Waiter {
  /** The client has made a write or a read that caused a push or, with none, has been moved. */
  onProgress(write: Step | undefined, bindings?: readonly Binding[]): void;
  /** The session is over. */
  end(): void;
  /** What is being held back, if anything. */
  held(): Omit<HeldListing, "session"> | undefined;
}

/** All that one client has done, and is waiting for. */
export class Session implements Position {
  readonly bindings = new Bindings();
  readonly waiters = new Set<Waiter>();
  /** For each entry that stood in for a page past the recorded ones, the page that was asked for. */
  readonly guessedPages = new Map<Entry, string>();
  /** For each feed, the poll that was served last, unless a page has been loaded since. */
  readonly lastPolls = new Map<Feed, Entry>();
  readonly live = new LiveSession();
  readonly clock = new SessionClock();
  progress: Progress;
  /** The entry that each sequence gave last, by the sequence's id. */
  readonly served = new Map<Entry, Entry>();
  readonly given = new Set<Entry>();
  /** What the present page has done. A page that is loaded anew has not seen the effects of an earlier one. */
  readonly madeOnPage = new Set<Step>();
  pageStart = -Infinity;

  constructor(
    private readonly timeline: Timeline,
    private readonly mode: SequenceMode,
    private readonly hits: ReadonlyMap<Entry, number>,
  ) {
    this.progress = new Progress(timeline);
  }

  ownPartOf(sequence: Sequence): Sequence {
    const { forVisitors } = this.timeline.facts().access;
    const isSignedIn = forVisitors.size && this.mode === "timeline" ? this.progress.isSignedIn : undefined;
    if (isSignedIn === undefined) return sequence;
    const entries = sequence.entries.filter(({ id }) => forVisitors.has(id) !== isSignedIn);
    const [first] = entries;
    return first && entries.length < sequence.entries.length ? { ...sequence, id: first, entries } : sequence;
  }

  due({ id, entries }: Sequence): number {
    const { timeline, mode, progress } = this;
    const last = entries.length - 1;
    if (last === 0 || mode === "last") return last;
    if (mode === "first")
      return Math.max(
        0,
        entries.findIndex((entry) => !timeline.chronicle.isCircular(entry)),
      );
    const first = entries[0] as Entry;
    const served = this.served.get(id);
    const place = { timeline, progress, lastTime: served ? timeline.timeOf(served) : -Infinity };
    const isInTurn = mode === "order" || timeline.isProvenWrite(first) || timeline.longPollOf(first) !== undefined;
    let step = isInTurn ? dueInTurn(timesOf(entries, timeline), place) : dueForRead(entries, place);
    while (
      mode === "timeline" &&
      isInTurn &&
      step < last &&
      this.#isBehind(entries[step] as Entry, entries[last] as Entry)
    )
      step++;
    if (mode === "timeline" && !isInTurn) step = dueForUser(entries, step, place);
    // To repeat a sign-on's redirect would be a loop.
    return entries[step] === served && served && timeline.chronicle.isCircular(served)
      ? Math.min(step + 1, last)
      : step;
  }

  /** Whether a write was made as part of its batch, or sets a state that the client has since left. */
  #isBehind(write: Entry, last: Entry): boolean {
    const { timeOf } = this.timeline;
    const written = this.progress.writtenOn(write.address.host);
    const isLeft = /^(?:PUT|PATCH)$/.test(write.method) && timeOf(write) < written && written < timeOf(last);
    return isLeft || (write.call !== undefined && this.given.has(write.call.of));
  }

  wasGiven(entry: Entry): boolean {
    return this.given.has(entry) || (entry.call !== undefined && this.given.has(entry.call.of));
  }

  wasEverGiven(entry: Entry): boolean {
    return this.hits.has(wholeOf(entry));
  }

  /** Whether the client has done what something waits for. */
  hasMet({ step, isDirect }: Cause): boolean {
    return isDirect ? this.madeOnPage.has(step) || step.time <= this.pageStart : this.progress.hasPassed(step);
  }

  bind(bindings: readonly Binding[]): void {
    for (const binding of bindings) if (binding.term !== "response") this.bindings.add(binding);
  }

  advance({ sequence, entry, bindings, boundSequenceId, step }: Match): void {
    const { timeline } = this;
    this.bind(bindings);
    this.given.add(entry);
    if (sequence.entries.length > 1) this.served.set(sequence.id, entry);
    if (boundSequenceId) this.served.set(boundSequenceId, entry);
    if (step < sequence.entries.length - 1 && !entry.isPage && !isAsset(entry))
      this.progress.noteEarlierState(entry.address.host);
    const write = timeline.writeOf(entry);
    const read = timeline.chronicle.pushingReadOf(entry);
    if (!write) {
      if (read) this.#tell(read, bindings);
    } else if (this.progress.mayMake(write, sequence.entries[step - 1])) this.make(write, bindings);
  }

  make(write: Step, bindings: readonly Binding[]): void {
    this.progress.record({ kind: "recorded", step: write });
    this.#tell(write, bindings);
  }

  #tell(step: Step, bindings: readonly Binding[]): void {
    this.madeOnPage.add(step);
    for (const waiter of [...this.waiters]) waiter.onProgress(step, bindings);
  }

  notePageLoad(page: Entry): void {
    this.progress.notePage(page);
    this.madeOnPage.clear();
    this.lastPolls.clear();
    this.pageStart = -Infinity;
  }

  /** Puts the client just after an entry, forwards or back. Its bound values stay. */
  seek(entry: Entry): void {
    for (const state of [this.served, this.given, this.madeOnPage, this.lastPolls]) state.clear();
    this.progress = new Progress(this.timeline, entry);
    this.pageStart = this.progress.start;
    this.clock.set(entry.startedAt + entry.duration);
    for (const waiter of [...this.waiters]) waiter.onProgress(undefined);
  }

  /** Ends all that is held. */
  release(): void {
    for (const waiter of [...this.waiters]) waiter.end();
  }
}
