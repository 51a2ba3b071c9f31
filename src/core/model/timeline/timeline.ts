import { siteOf } from "../../messages/http/address.js";
import { present } from "../../util/data.js";
import { type Entry, wholeOf } from "../har/entry.js";
import { after, type Chronicle } from "./chronicle.js";
import { type Effects, UNKNOWN } from "./effects.js";
import type { AccessFacts, Effect, LongPoll, TimelineFacts, Turn, UnprovenFacts } from "./facts.js";
import type { Responses } from "./responses.js";
import { SignedIn } from "./signed-in.js";
import { isRequest, type RequestStep, type Step } from "./step.js";
import type { Traffic } from "./traffic.js";

/** The steps, sorted out for quick look-ups. Messages are under no host, since they may have an effect on any. */
interface SortedSteps {
  readonly count: number;
  readonly unproven: UnprovenFacts;
  readonly proven: readonly Step[];
  readonly provenByHost: ReadonlyMap<string | undefined, readonly Step[]>;
  readonly awaited: readonly Step[];
}

/** Whether the recording's user was signed in just after a time. Undefined if it never shows. */
export function isSignedInAt(turns: AccessFacts["turns"], time: number): boolean | undefined {
  let state: boolean | undefined;
  for (const { kind, time: turnedAt } of turns.values()) {
    if (turnedAt > time) return state ?? (kind === "refresh" || kind === "sign-out");
    state = kind !== "sign-out";
  }
  return state;
}

/** Which of the things that happened were writes, and what waits for them: a chronicle, read in the light of the facts. */
export class Timeline implements Traffic {
  readonly meaningOf: Traffic["meaningOf"];
  readonly timeOf: Traffic["timeOf"];
  readonly responses: Responses;
  readonly effects: Effects;
  readonly signedIn: SignedIn;
  #sorted: SortedSteps | undefined;

  constructor(
    readonly chronicle: Chronicle,
    /** Gives those that are known by now. */
    readonly facts: () => TimelineFacts,
  ) {
    ({ meaningOf: this.meaningOf, timeOf: this.timeOf, responses: this.responses, effects: this.effects } = chronicle);
    this.signedIn = new SignedIn(chronicle, () => facts().signOuts);
  }

  get unproven(): UnprovenFacts {
    return this.facts().unproven;
  }

  effectOf(entry: Entry): Effect {
    return (this.effects.mayWrite(entry) && this.facts().effects.get(entry.id)) || this.effects.of(entry);
  }

  turnOf(entry: Entry): Turn["kind"] | undefined {
    const { turns } = this.facts().access;
    return turns.size ? turns.get(wholeOf(entry).id)?.kind : undefined;
  }

  longPollOf(entry: Entry): LongPoll | undefined {
    const { longPolls } = this.facts();
    return longPolls.size ? longPolls.get(entry.id) : undefined;
  }

  /** The unproven steps that a response waits for. Any one releases it. */
  gateOf(entry: Entry): Step[] {
    const { gates } = this.unproven;
    return gates.size ? present(gates.get(wholeOf(entry).id)?.map(this.chronicle.stepWithId) ?? []) : [];
  }

  isWrite(entry: Entry): boolean {
    return this.effectOf(entry).kind === "write" && !this.chronicle.isRemoved(entry);
  }

  /** Whether it is a write on good evidence. Unlike a read, it gets its recorded responses strictly in turn. */
  isProvenWrite(entry: Entry): boolean {
    return this.isWrite(entry) && !(this.effectOf(entry) === UNKNOWN && this.unproven.steps.has(wholeOf(entry).id));
  }

  mayBeRead(entry: Entry): boolean {
    const effect = this.effectOf(entry);
    return effect.kind === "read" || effect === UNKNOWN;
  }

  /** The write that an entry is, or is a call of. */
  writeOf(entry: Entry): Step | undefined {
    return this.isWrite(entry) ? this.chronicle.stepOf(entry) : undefined;
  }

  /** The proven writes after `from`, up to and including `to`: on any host, or those that `host` sees. */
  *writesIn(from: number, to: number, host?: string): Generator<Step> {
    const { proven, provenByHost } = this.#steps;
    for (const steps of host === undefined
      ? [proven]
      : [provenByHost.get(host) ?? [], provenByHost.get(undefined) ?? []]) {
      for (let index = after(steps, from); index < steps.length && (steps[index] as Step).time <= to; index++) {
        const step = steps[index] as Step;
        if (!step.entry || this.isWrite(step.entry)) yield step;
      }
    }
  }

  /** Whether any request to a host may be a write, even an unproven one. */
  hasWritesOn(host: string): boolean {
    return this.chronicle.hostsWithSteps.has(host);
  }

  hasWriteIn(from: number, to: number, host?: string): boolean {
    return !this.writesIn(from, to, host).next().done;
  }

  /** The unproven steps that something waits for: on any site, or on that of `host`. */
  awaitedIn(from: number, to: number, host?: string): Step[] {
    const { awaited } = this.#steps;
    return awaited
      .slice(after(awaited, from), after(awaited, to))
      .filter(({ entry }) => host === undefined || siteOf(entry?.address.host ?? "") === siteOf(host));
  }

  /** All that can make `host` push something, in the order of time. */
  causesIn(from: number, to: number, host: string): Step[] {
    return [...this.writesIn(from, to), ...this.awaitedIn(from, to, host)].sort((a, b) => a.time - b.time);
  }

  /** Every request that is listed as a write, unknown POSTs included, in the order of time. */
  allWrites(): RequestStep[] {
    return this.chronicle.steps.filter(isRequest).filter(({ entry }) => this.isWrite(entry));
  }

  hasWriteBetween(earlier: Entry, later: Entry): boolean {
    const range = [this.timeOf(earlier), this.timeOf(later), earlier.address.host] as const;
    return this.hasWriteIn(...range) || this.awaitedIn(...range).length > 0;
  }

  /** Whether a write lies between the two, whichever came first. */
  areApart(a: Entry, b: Entry): boolean {
    return this.hasWriteBetween(a, b) || this.hasWriteBetween(b, a);
  }

  get #steps(): SortedSteps {
    const { unproven, chronicle } = this;
    const { steps } = chronicle;
    if (this.#sorted?.count === steps.length && this.#sorted.unproven === unproven) return this.#sorted;
    const proven = steps.filter(({ id }) => !unproven.steps.has(id));
    this.#sorted = {
      count: steps.length,
      unproven,
      proven,
      provenByHost: Map.groupBy(proven, ({ entry }) => entry?.address.host),
      awaited: steps.filter(({ id }) => unproven.awaited.has(id)),
    };
    return this.#sorted;
  }
}
