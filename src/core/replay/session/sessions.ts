import { getHeader } from "../../messages/http/headers.js";
import { isNavigation, type ReplayRequest, sessionNameOf } from "../../messages/http/request.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import { type Entry, isAsset, wholeOf } from "../../model/har/entry.js";
import { tokensIn } from "../../model/har/grants.js";
import type { Match } from "../../model/match/match.js";
import { declarationOf } from "../../model/timeline/effects.js";
import { describeRequest, type Step } from "../../model/timeline/step.js";
import type { Timeline } from "../../model/timeline/timeline.js";
import { LIMITS } from "../../util/limits.js";
import type { HeldListing } from "../../util/listings.js";
import { firstTimes } from "../../util/turns.js";
import type { ItemChanges } from "../derive/changes.js";
import { blockerBetween } from "./due.js";
import { type SequenceMode, Session } from "./session.js";

/** Writes that were sent this close together may arrive in any order. */
const TOGETHER_MS = 1000;
const MOST_WRITES_NAMED = 5;

/** Every client's session, by name, and how often each entry has been given to any of them. */
export class Sessions {
  readonly hits = new Map<Entry, number>();
  readonly #byName = new Map<string, Session>();
  /** Stands for each client that has done nothing worth remembering, and never changes. */
  readonly #blank: Session;

  /** Makes a session that has no name yet. */
  readonly create: () => Session;
  readonly #isNew = firstTimes();
  /** The entries for which the log has already said what the next response waits for. */
  readonly #waiting = new Set<Entry>();

  constructor(
    private readonly timeline: Timeline,
    readonly mode: SequenceMode,
    /** Takes a remark for the log, and masks the secrets in it. */
    readonly notify: (message: string) => void,
  ) {
    this.create = () => new Session(timeline, mode, this.hits);
    this.#blank = this.create();
  }

  replace(name: string, session: Session): void {
    this.#forget(name);
    this.#byName.set(name, session);
  }

  /** For what would be said at every turn. */
  notifyOnce(message: string): void {
    if (this.#isNew(message)) this.notify(message);
  }

  /** For looking only. */
  peek(request: ReplayRequest): Session {
    return this.named(sessionNameOf(request));
  }

  named(name: string): Session {
    return this.#byName.get(name) ?? this.#blank;
  }

  /** With `isLive` the response came from a live server, so it shows nothing of the recorded writes. */
  advance(request: ReplayRequest, match: Match, { isLive = false } = {}): void {
    const { entry, sequence } = match;
    // A HEAD that borrows a GET's response doesn't use it up.
    if (request.method === "HEAD" && entry.method !== "HEAD") return;
    if (entry.isPage && isNavigation(request.headers)) this.#notePageLoad(request, entry);
    this.hits.set(wholeOf(entry), (this.hits.get(wholeOf(entry)) ?? 0) + 1);
    const { timeline } = this;
    const isWrite = timeline.isWrite(entry);
    const isSignedIn = timeline.signedIn.after(entry);
    if (isSignedIn !== undefined) this.open(request).progress.noteSignedIn(entry, isSignedIn);
    const signsIn =
      isSignedIn !== false && (isWrite || entry.recordInfo !== undefined) && timeline.signedIn.isSignIn(entry);
    const turn = timeline.turnOf(entry);
    // What has just been recorded is in no study.
    const isLetIn = turn ? turn !== "sign-out" : isLive ? signsIn || isSignedIn : undefined;
    if (isLetIn !== undefined) this.open(request).progress.noteTurn(isLetIn);
    if (
      sequence.entries.length === 1 &&
      !match.bindings.length &&
      !isWrite &&
      !signsIn &&
      !timeline.chronicle.pushingReadOf(entry)
    )
      return;
    const session = this.open(request);
    // A client with collections of its own neither waits for a recorded write, nor sees one that it has skipped.
    if (this.mode === "timeline" && !isLive && session.progress.log.items.isEmpty) {
      this.#noteSkip(session, entry);
      this.#noteWait(session, match);
    }
    if (signsIn) session.progress.noteSignIn(entry);
    session.advance(match);
  }

  /** Where the recording began signed in, the sign-in is a miss, and is known by the session cookie that it gets. */
  noteLive(request: ReplayRequest, { status, headers }: ReplayResponse): void {
    if (!getHeader(headers, "set-cookie")) return;
    const { live, progress } = this.open(request);
    live.noteCookies(headers);
    if (request.method !== "POST" || status >= 400 || !tokensIn(headers, "").length) return;
    const { turns } = this.timeline.facts().access;
    if (turns.values().some(({ kind }) => kind === "sign-in" || kind === "exchange")) return;
    live.isSignedIn = true;
    progress.noteTurn(true);
  }

  /** For each entry that a sequence gave last, the sessions that it was given to. */
  lastGivenTo(): Map<Entry, string[]> {
    const names = new Map<Entry, string[]>();
    for (const [name, session] of this.#byName)
      for (const entry of session.served.values()) names.getOrInsert(wholeOf(entry), []).push(name);
    return names;
  }

  /** What all sessions keep of the items that they have changed. */
  changedBytes(): number {
    return [...this.#byName.values()].reduce((sum, { progress }) => sum + progress.log.items.bytes, 0);
  }

  changesOf(name = ""): ItemChanges {
    return this.named(name).progress.log.items;
  }

  held(): HeldListing[] {
    return [...this.#byName].flatMap(([session, { waiters }]) =>
      [...waiters].flatMap((waiter) => {
        const held = waiter.held();
        return held ? { session, ...held } : [];
      }),
    );
  }

  hasPassed(step: Step, name = ""): boolean {
    return this.named(name).progress.hasPassed(step);
  }

  seek(entry: Entry, name = ""): void {
    this.#open(name).seek(entry);
  }

  /** Ends all that is held, and leaves each session where it is. */
  release(): void {
    for (const session of this.#byName.values()) session.release();
  }

  reset(name?: string): void {
    for (const one of name === undefined ? [...this.#byName.keys()] : [name]) this.#forget(one);
    if (name === undefined) this.hits.clear();
  }

  open(request: ReplayRequest): Session {
    return this.#open(sessionNameOf(request));
  }

  /** Past the limit, the session that has been idle longest is forgotten. */
  #open(name: string): Session {
    const session = this.#byName.getOrInsertComputed(name, this.create);
    this.#byName.delete(name);
    this.#byName.set(name, session);
    if (this.#byName.size > LIMITS.sessions) this.#forget(this.#byName.keys().next().value as string);
    return session;
  }

  #forget(name: string): void {
    const session = this.#byName.get(name);
    this.#byName.delete(name);
    session?.release();
  }

  #noteSkip(session: Session, entry: Entry): void {
    const write = this.timeline.isProvenWrite(entry) ? this.timeline.writeOf(entry) : undefined;
    const skipped = write
      ? session.progress.skippedBy(write).filter(({ time }) => time <= write.time - TOGETHER_MS)
      : [];
    if (!write || !skipped.length) return;
    const named = skipped.slice(0, MOST_WRITES_NAMED).map((step) => step.describe());
    const more = skipped.length > named.length ? ` and ${skipped.length - named.length} more` : "";
    this.notifyOnce(
      `skipped ${named.join(", ")}${more} ${skipped.length > 1 ? "were" : "was"} not made, but ${write.describe()} came later in the recording, so later responses include the effects of what was skipped`,
    );
  }

  /** A client that asks again, and gets the same response, may be waiting for the next one. */
  #noteWait(session: Session, { entry, sequence, step }: Match): void {
    const { timeline } = this;
    const next = sequence.entries[step + 1];
    if (
      !next ||
      this.#waiting.has(entry) ||
      !session.wasGiven(entry) ||
      isAsset(entry) ||
      entry.isPage ||
      !timeline.mayBeRead(entry)
    )
      return;
    const write = blockerBetween(entry, next, timeline, session.progress);
    if (!write || (write.entry && timeline.turnOf(write.entry))) return;
    this.#waiting.add(entry);
    // Only a POST is commonly used to read, and not one that has created something.
    const remedy =
      write.entry?.method === "POST" && write.entry.status !== 201
        ? `Make that request to move on. If it only reads, add ${declarationOf("reads", write.entry, timeline.meaningOf(write.entry))} to the config.`
        : "Make that request to move on. To go on without it, add --sequence order.";
    const read = describeRequest(entry, timeline.meaningOf(entry));
    void timeline.responses.differ(entry, next).then((differs) => {
      if (differs) this.notifyOnce(`waiting ${read} gets its next response only after ${write.describe()}. ${remedy}`);
    });
  }

  #notePageLoad(request: ReplayRequest, page: Entry): void {
    if (/frame/.test(request.headers["sec-fetch-dest"] ?? "")) return;
    const session = this.open(request);
    session.notePageLoad(page);
    const { timeline } = this;
    if (
      this.mode === "timeline" &&
      timeline.timeOf(page) < session.progress.reached &&
      !timeline.hasWriteIn(session.progress.reached, Infinity)
    )
      this.notifyOnce(
        "The recording has been played to its end, so each read gets its last recorded response, which may be from before a write. To start over, press Reset in the inspector, or POST /__replay/reset.",
      );
  }
}
