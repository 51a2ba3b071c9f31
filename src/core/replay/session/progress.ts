import type { Field } from "../../messages/formats/fields.js";
import { siteOf } from "../../messages/http/address.js";
import type { Entry } from "../../model/har/entry.js";
import { isForSomeoneElse } from "../../model/timeline/sign-in-evidence.js";
import { isRequest, type RequestStep, type Step } from "../../model/timeline/step.js";
import { isSignedInAt, type Timeline } from "../../model/timeline/timeline.js";
import { dropOldest } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { type LoggedWrite, WriteLog } from "./write-log.js";

/** A message may have an effect on any host. */
const ANY = "";

const hostOf = ({ entry }: Step): string => entry?.address.host ?? ANY;

function raise(times: Map<string, number>, step: Step): void {
  times.set(hostOf(step), Math.max(step.time, times.get(hostOf(step)) ?? -Infinity));
}

/** What a client has done beside its writes. */
export interface Visit {
  /** Its latest sign-in, by a cookie or a token. */
  signIn: Entry | undefined;
  /** Whether its last turn signed it in to the API, or out. */
  isSignedIn: boolean | undefined;
  /** Whether it has signed in under a name that the recording doesn't have. */
  isStranger: boolean;
  /** For each site whose pages it has signed in to or out of, which of the two was the last. */
  readonly signedInOn: Map<string, boolean>;
  /** The page with which it began. */
  firstPage: Entry | undefined;
  /** Where it has been given a response that has a later one, and so has seen the host as it was then. */
  readonly seenHosts: Set<string>;
}

/** How far a client's writes have taken it in the recording. */
export class Progress {
  readonly log: WriteLog;
  /** Proven writes that the client has come past without making them. */
  readonly skipped = new Set<RequestStep>();
  /** The place that the client was moved to. It counts as having made every step up to there. */
  readonly start: number;
  /** The time of the latest proven write that it has made, or else its start. */
  reached: number;
  /** The time of the latest unproven step that it has made and that something waits for. */
  latestAwaited = -Infinity;
  /** For each host, the time of the latest proven write that it has made. */
  readonly #written = new Map<string, number>();
  /** The same with unproven steps too. */
  readonly #posted = new Map<string, number>();
  /** Changed only by the methods below, which keep `version`. */
  readonly visit: Visit = {
    signIn: undefined,
    isSignedIn: undefined,
    isStranger: false,
    signedInOn: new Map(),
    firstPage: undefined,
    seenHosts: new Set(),
  };
  /** Grows whenever a response could come into doubt, or out of it. */
  version = 0;

  constructor(
    private readonly timeline: Timeline,
    readonly justAfter?: Entry,
  ) {
    this.start = this.reached = justAfter ? timeline.timeOf(justAfter) : -Infinity;
    this.log = new WriteLog(timeline, this.start);
    if (justAfter && timeline.isWrite(justAfter))
      for (const times of [this.#written, this.#posted]) times.set(justAfter.address.host, this.start);
  }

  /** The time of the latest proven write that a host has seen, messages included. */
  writtenOn(host: string): number {
    return Math.max(this.#written.get(host) ?? -Infinity, this.#written.get(ANY) ?? -Infinity);
  }

  /** Whether the client has made a write that was recorded after an entry, and may have changed its response. */
  hasWrittenSince(entry: Entry): boolean {
    return (this.#posted.get(entry.address.host) ?? -Infinity) > this.timeline.timeOf(entry);
  }

  /** Whether the client has made a step, or a later proven write. */
  hasPassed(step: Step): boolean {
    return step.time <= this.reached || this.log.made.has(step);
  }

  /** To the API. A client that has neither signed in nor out is as the recording's user was at its place. */
  get isSignedIn(): boolean | undefined {
    return this.visit.isSignedIn ?? isSignedInAt(this.timeline.facts().access.turns, this.reached);
  }

  /** For the pages of an entry's site. Undefined for a client that has done nothing which tells, such as one that began signed in. */
  isSignedInAt({ address }: Entry): boolean | undefined {
    const { signedInOn, firstPage } = this.visit;
    const site = siteOf(address.host);
    const beganHere = firstPage && this.start === -Infinity && siteOf(firstPage.address.host) === site;
    return signedInOn.get(site) ?? (beganHere && this.timeline.signedIn.at(firstPage) === false ? false : undefined);
  }

  noteEarlierState(host: string): void {
    if (!this.visit.seenHosts.has(host)) this.version++;
    this.visit.seenHosts.add(host);
  }

  notePage(page: Entry): void {
    if (!this.visit.firstPage) this.version++;
    this.visit.firstPage ??= page;
  }

  noteSignIn(entry: Entry): void {
    this.version++;
    this.visit.signIn = entry;
  }

  noteTurn(isSignedIn: boolean): void {
    if (isSignedIn !== this.visit.isSignedIn) this.version++;
    this.visit.isSignedIn = isSignedIn;
  }

  /** `sent` has the fields of a request that counts as this entry. */
  noteWhoSignsIn(entry: Entry, sent: () => readonly Field[]): void {
    if (this.timeline.turnOf(entry) !== "sign-in") return;
    this.version++;
    this.visit.isStranger = isForSomeoneElse(sent(), this.timeline.meaningOf(entry).fields);
  }

  noteSignedIn(entry: Entry, isSignedIn: boolean): void {
    this.version++;
    this.visit.signedInOn.set(siteOf(entry.address.host), isSignedIn);
  }

  get isAtStart(): boolean {
    return this.log.isEmpty && !this.visit.signIn && !this.visit.seenHosts.size;
  }

  /** The proven writes to a host that lie between the client and a time. One that has done nothing there may start anywhere. */
  writesAhead(time: number, host: string): Step[] {
    const ahead: Step[] = [];
    for (const write of this.#written.has(host) || this.visit.seenHosts.has(host) ? this.#unpassedUpTo(time, host) : [])
      if (ahead.push(write) === LIMITS.comparedWrites) break;
    return ahead;
  }

  /** The proven writes to its host that this one would take the client past. */
  skippedBy(write: Step): Step[] {
    return [...this.#unpassedUpTo(write.time, hostOf(write))].filter((other) => other !== write && other.entry);
  }

  /** The one way in which a write counts. */
  record(write: LoggedWrite): void {
    if (write.kind === "recorded") this.#moveTo(write.step);
    if (write.kind !== "item") this.version++;
    this.log.add(write);
  }

  /** An unproven step that repeats the `earlier` request doesn't take the client past another such step. */
  mayMake(step: Step, earlier: Entry | undefined): boolean {
    const { timeline } = this;
    if (!earlier || !timeline.unproven.awaited.has(step.id)) return true;
    const between = timeline.awaitedIn(timeline.timeOf(earlier), step.time, earlier.address.host);
    return between.every((other) => other === step || this.hasPassed(other));
  }

  /** An unproven step moves only what waits for it. */
  #moveTo(step: Step): void {
    const { steps, awaited } = this.timeline.unproven;
    if (awaited.has(step.id)) this.latestAwaited = Math.max(this.latestAwaited, step.time);
    else if (!steps.has(step.id)) {
      for (const other of this.skippedBy(step))
        if (isRequest(other) && !this.log.made.has(other)) this.skipped.add(other);
      dropOldest(this.skipped, LIMITS.comparedWrites);
      raise(this.#written, step);
      this.reached = Math.max(this.reached, step.time);
    }
    if (isRequest(step)) this.skipped.delete(step);
    raise(this.#posted, step);
  }

  #unpassedUpTo(time: number, host: string): Iterable<Step> {
    return this.timeline.writesIn(Math.max(this.#written.get(host) ?? -Infinity, this.start), time, host);
  }
}
