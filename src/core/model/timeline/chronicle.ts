import { LRUCache } from "lru-cache";
import { urlOf } from "../../messages/http/address.js";
import { firstWhere } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { type Entry, gradeOf, wholeOf } from "../har/entry.js";
import { GRADE } from "../har/problems.js";
import { type Declarations, Effects } from "./effects.js";
import { Responses } from "./responses.js";
import { RequestStep, type Step, type StepId } from "./step.js";
import { type RequestMeaning, TICK_MS, type Traffic } from "./traffic.js";

const LONGEST_REDIRECT_CHAIN = 20;

/** The index of the first step that is later. */
export const after = (steps: readonly Step[], time: number): number => firstWhere(steps, (step) => step.time > time);

/** The order in which things happened, and what each exchange says by itself. It grows while the recorder runs. */
export class Chronicle implements Traffic {
  readonly meaningOf: (entry: Entry) => RequestMeaning;
  readonly effects: Effects;
  readonly responses = new Responses();
  /** The requests and messages that may be writes, in the order of time. */
  steps: Step[] = [];
  /** The entries that can sign in or out, or show which it is: all but plain GETs. */
  readonly actionsAndPages: Entry[] = [];
  readonly hostsWithSteps = new Set<string>();
  /** Of the entries that are not at their own time. */
  readonly #times = new Map<Entry, number>();
  readonly #byEntry = new Map<Entry, Step>();
  readonly #byId = new Map<StepId, Step>();
  readonly #pushingReads = new Map<Entry, Step>();
  readonly #removed = new Set<Entry>();
  readonly #redirects = new Map<string, Entry>();
  #latest = -Infinity;

  constructor(parse: (entry: Entry) => RequestMeaning, declarations: Declarations) {
    const recent = new LRUCache<Entry, RequestMeaning>({ maxSize: LIMITS.meaningCacheBytes });
    this.meaningOf = (entry) => {
      const known = recent.get(entry);
      if (known) return known;
      const meaning = parse(entry);
      recent.set(entry, meaning, { size: 300 + 150 * meaning.fields.length + (entry.requestBodies[0]?.length ?? 0) });
      return meaning;
    };
    this.effects = new Effects(this.meaningOf, declarations);
  }

  /** Entries come in the order of time, but for one that takes the place of another. */
  add(entry: Entry, inPlaceOf?: Entry): void {
    const time = inPlaceOf ? this.timeOf(inPlaceOf) : Math.max(entry.startedAt, this.#latest + TICK_MS);
    this.#latest = Math.max(this.#latest, time);
    if (time !== entry.startedAt) this.#times.set(entry, time);
    this.effects.add(entry);
    if (entry.method !== "GET" || entry.isPage || entry.redirect) this.actionsAndPages.push(entry);
    if (entry.redirect && entry.method === "GET")
      this.#redirects.getOrInsertComputed(urlOf(entry.address), () => entry);
    // A write that failed changed nothing, and the client can't be expected to repeat it.
    if (!this.effects.mayWrite(entry) || gradeOf(entry) >= GRADE.failed) return;
    const step = new RequestStep(entry, time, this);
    this.#byEntry.set(entry, step);
    this.#byId.set(step.id, step);
    this.hostsWithSteps.add(entry.address.host);
    this.steps.splice(after(this.steps, time), 0, step);
  }

  /** Writes that were made over a socket. */
  addMessages(writes: readonly Step[]): void {
    for (const write of writes) this.#byId.set(write.id, write);
    if (writes.length) this.steps = this.steps.concat(writes).sort((a, b) => a.time - b.time);
  }

  /** A read that made the server say something on a socket. Unlike a write, it moves no other read on. */
  addPushingRead(entry: Entry): Step {
    const step = this.#pushingReads.getOrInsertComputed(entry, () => new RequestStep(entry, this.timeOf(entry), this));
    this.#byId.getOrInsertComputed(step.id, () => step);
    return step;
  }

  pushingReadOf(entry: Entry): Step | undefined {
    return this.#pushingReads.get(entry);
  }

  remove(entries: readonly Entry[]): void {
    for (const entry of entries) this.#removed.add(entry);
  }

  readonly timeOf = (entry: Entry): number => this.#times.get(wholeOf(entry)) ?? entry.startedAt;

  isRemoved(entry: Entry): boolean {
    return this.#removed.has(entry);
  }

  /** The step that an entry is, or is a call of. */
  stepOf(entry: Entry): Step | undefined {
    return this.#byEntry.get(wholeOf(entry));
  }

  readonly stepWithId = (id: StepId | undefined): Step | undefined => this.#byId.get(id ?? "");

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
