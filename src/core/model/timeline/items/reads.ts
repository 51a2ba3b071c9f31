import { siteOf } from "../../../messages/http/address.js";
import { once } from "../../../util/lazy.js";
import type { Entry } from "../../har/entry.js";
import { changeAcross, mayShowState, type ResponseChange, sequencesIn } from "../study/changes.js";
import type { Timeline } from "../timeline.js";

const MOST_EXAMINED_SEQUENCES = 200;

/** The recorded reads that can show a back end's state. They are sorted out when a client first leaves the recording. */
export class Reads {
  readonly all: () => Entry[];
  readonly #sequences: () => Entry[][];
  readonly #sequenceOf: () => Map<Entry, Entry[]>;

  /** `entries` gives all of them in the order of time, with each call of a batch. */
  constructor(
    entries: () => readonly Entry[],
    readonly timeline: Timeline,
  ) {
    this.all = once(() => entries().filter((entry) => mayShowState(entry) && timeline.mayBeRead(entry)));
    // What a sign-in changed is no other write's doing.
    const byState = (): Entry[][] => [
      ...Map.groupBy(this.all(), ({ id }) => timeline.facts().access.forVisitors.has(id)).values(),
    ];
    this.#sequences = once(() => byState().flatMap((reads) => sequencesIn(reads, timeline)));
    this.#sequenceOf = once(
      () => new Map(this.#sequences().flatMap((all) => all.map((entry) => [entry, all] as const))),
    );
  }

  /** Those on a write's site that came before it, the latest first. */
  before(write: Entry, count: number): Entry[] {
    const { timeOf } = this.timeline;
    const site = siteOf(write.address.host);
    return this.all()
      .filter((entry) => timeOf(entry) < timeOf(write) && siteOf(entry.address.host) === site)
      .slice(-count)
      .reverse();
  }

  sequenceOf(read: Entry): readonly Entry[] {
    return this.#sequenceOf().get(read) ?? [read];
  }

  /** What changed across a write: where it alone can be the cause, and where another write may be. */
  async changesAcross(write: Entry): Promise<{ own: ResponseChange[]; shared: ResponseChange[] }> {
    const { timeline } = this;
    const { timeOf } = timeline;
    const [time, { host }] = [timeOf(write), write.address];
    const spanning = this.#sequences().filter(
      (all) =>
        siteOf(all[0]?.address.host ?? "") === siteOf(host) &&
        timeOf(all[0] as Entry) < time &&
        timeOf(all.at(-1) as Entry) > time,
    );
    const [own, shared]: [ResponseChange[], ResponseChange[]] = [[], []];
    for (const sequence of spanning.slice(-MOST_EXAMINED_SEQUENCES)) {
      const change = await changeAcross(sequence, time, timeline);
      if (!change) continue;
      const [first, second] = timeline.writesIn(timeOf(change.before), timeOf(change.after), host);
      (second || (first && first.time !== time) ? shared : own).push(change);
    }
    return { own, shared };
  }
}
