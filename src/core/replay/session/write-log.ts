import { siteOf } from "../../messages/http/address.js";
import type { Entry } from "../../model/har/entry.js";
import type { Write } from "../../model/timeline/items/write.js";
import { isRequest, type RequestStep, type Step } from "../../model/timeline/step.js";
import type { Timeline } from "../../model/timeline/timeline.js";
import { dropOldest } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { type ItemChange, ItemChanges } from "../derive/changes.js";

/** A write of the client's that the recording doesn't have in that form or at that place. */
export interface Departure {
  readonly write: Write;
  readonly why: string;
  /** Set if a recorded write stood in for it, so that later reads show that one. */
  readonly standIn?: Step | undefined;
  /** Set if it is a recorded write, made again or too late. */
  readonly isRepeat?: boolean;
}

/** One thing that a client has done to the back end. */
export type LoggedWrite =
  | { readonly kind: "recorded"; readonly step: Step }
  | { readonly kind: "departure"; readonly departure: Departure }
  | { readonly kind: "item"; readonly change: ItemChange };

/**
 * All writes of one session, in order. The other members are views of them, which adding the same writes to a new log
 * builds again. A write that a later one makes pointless is dropped, so that a long run doesn't fill the memory.
 */
export class WriteLog {
  /** The recorded steps that the client has made. */
  readonly made = new Set<Step>();
  /** The latest of them, for comparing with older responses. */
  readonly recent = new Set<RequestStep>();
  readonly items = new ItemChanges((entry) => this.hasMadeRequest(entry));
  readonly #writes = new Map<unknown, LoggedWrite>();
  readonly #departures = new Map<string, Map<string, Departure>>();

  /** The client counts as having made every step up to `start`. */
  constructor(
    private readonly timeline: Timeline,
    private readonly start: number,
  ) {}

  get all(): Iterable<LoggedWrite> {
    return this.#writes.values();
  }

  get isEmpty(): boolean {
    return !this.made.size && !this.#departures.size;
  }

  hasMade(step: Step): boolean {
    return this.made.has(step) || step.time <= this.start;
  }

  readonly hasMadeRequest = (entry: Entry): boolean => {
    const step = this.timeline.writeOf(entry);
    return step !== undefined && this.hasMade(step);
  };

  departuresOn(host: string): Departure[] {
    return this.#departures.size ? [...(this.#departures.get(siteOf(host))?.values() ?? [])] : [];
  }

  add(write: LoggedWrite): void {
    if (write.kind === "recorded") this.#writes.set(this.#noteMade(write.step), write);
    else if (write.kind === "departure") this.#writes.set(this.#noteDeparture(write.departure), write);
    else this.#writes.set(this.#noteChange(write.change), write);
  }

  // Each of these gives the key that a write shares with the one that it replaces.

  #noteMade(step: Step): Step {
    this.made.add(step);
    if (isRequest(step) && step.entry.status < 400) dropOldest(this.recent.add(step), LIMITS.comparedWrites);
    return step;
  }

  #noteDeparture(departure: Departure): string {
    const { method, address, meaning, isDoubtful } = departure.write;
    const key = `${method} ${address.host}${address.path} ${isDoubtful ? "" : meaning.key}`;
    const onSite = this.#departures.getOrInsertComputed(siteOf(address.host), () => new Map<string, Departure>());
    onSite.set(key, departure);
    const [oldest = ""] = onSite.keys();
    if (onSite.size > LIMITS.comparedWrites && onSite.delete(oldest)) this.#writes.delete(oldest);
    const [[site, ofSite] = ["", onSite]] = this.#departures;
    if (this.#departures.size > LIMITS.comparedWrites && this.#departures.delete(site))
      for (const dropped of ofSite.keys()) this.#writes.delete(dropped);
    return key;
  }

  /** An item's first change keeps its place, since that says when it was born. Of the later ones only the last counts. */
  #noteChange(change: ItemChange): unknown {
    const { collection, key: item, fields, recorded } = change;
    const role = this.items.costOf(change).count ? "first" : fields ? "last" : "delete";
    const key = recorded ?? `${this.items.numberOf(collection)} ${role} ${item}`;
    this.items.apply(change);
    this.#writes.delete(key);
    return key;
  }
}
