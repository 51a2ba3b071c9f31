import type { Entry, Summary } from "../../core/model/har/entry.js";
import { fingerprintOf } from "../har/read/file.js";
import type { Users } from "./users/users.js";

const ANY_HOST = "";
/** So many replays of one read, each this soon after the last, look like a poll. */
const POLL = { repeats: 3, gapMs: 5000 };

interface Note {
  /** How many changes there had been when it was asked for. */
  readonly changes: number;
  readonly user: string;
}

/** What has happened between this server and the live one since the start. It outlasts reloads and resets. */
export class Run {
  changes = 0;
  /** The latest change that ended in a 401, after which a client signs in again. */
  refusedAt = -1;
  /** For each host, the write or unknown POST that went live last. */
  readonly lastChanges = new Map<string, Entry>();
  readonly idempotencyKeys = new Set<string>();
  readonly #changedAt = new Map<string, number>();
  /** By fingerprint, for each entry that the live server has given or confirmed. */
  readonly #notes = new Map<string, Note>();
  readonly #written = new Set<string>();
  readonly #used = new Set<string>();
  readonly #repeats = new WeakMap<Entry, { count: number; at: number }>();
  #lastStart = 0;

  constructor(readonly users: Users) {}

  /** No two requests get the same, since the files of a folder have no other order. */
  startTime(): number {
    this.#lastStart = Math.max(Date.now(), this.#lastStart + 1);
    return this.#lastStart;
  }

  /** With no host, it may show on any. */
  noteChange(host = ANY_HOST): void {
    this.#changedAt.set(host, ++this.changes);
  }

  /** For a write that the recording didn't have. One that is not proven may only be a page view, and counts for its own URL. */
  noteNewWrite({ address }: Summary, isProven: boolean): void {
    this.#written.add(address.host + (isProven ? "" : address.path));
  }

  /** Whether replaying this write would leave the live server in another state than the client believes. */
  wasOverwritten(entry: Entry): boolean {
    const { host, path } = entry.address;
    return !this.noteOf(entry) && (this.#written.has(host) || this.#written.has(host + path));
  }

  noteRefusal(): void {
    this.refusedAt = ++this.changes;
  }

  noteResponse(entry: Entry, note: Note): void {
    this.#notes.set(fingerprintOf(entry), note);
    this.noteUse(entry);
  }

  noteOf(entry: Entry): Note | undefined {
    return this.#notes.get(fingerprintOf(entry));
  }

  hasChangedSince(entry: Entry): boolean {
    const latest = Math.max(...[entry.address.host, ANY_HOST].map((host) => this.#changedAt.get(host) ?? 0));
    return latest > (this.noteOf(entry)?.changes ?? 0);
  }

  noteUse(entry: Entry): void {
    this.#used.add(fingerprintOf(entry));
  }

  wasUsed(entry: Entry): boolean {
    return this.#used.has(fingerprintOf(entry));
  }

  get isIdle(): boolean {
    return !this.#used.size;
  }

  /** Counts a replay, and says whether the client seems to be waiting for the response to change. */
  isPolled(entry: Entry): boolean {
    const last = this.#repeats.get(entry);
    const count = last && Date.now() - last.at <= POLL.gapMs ? last.count + 1 : 1;
    this.#repeats.set(entry, { count, at: Date.now() });
    return count >= POLL.repeats;
  }
}
