import { type Entry, isUsable } from "../har/entry.js";
import { ANY_HOST, Catalog } from "./catalog.js";
import { byId, type Difference, differencesBetween } from "./difference.js";
import { type Asker, type Group, leadsBack, type Sequence } from "./group.js";
import { Playback, type SequenceMode } from "./playback.js";
import type { Route } from "./route.js";
import { type MatchingOptions, type Shape, Shaper } from "./shape.js";
import { Timeline } from "./timeline.js";

/** A request, as far as matching is concerned. */
export interface Question extends Asker {
  /** The method, or "WebSocket". */
  readonly verb: string;
  /** Undefined if it is too large to hold. */
  readonly body: Buffer | undefined;
  /** Whether another host may answer if the one in `address` can't. */
  readonly anyHost: boolean;
  readonly session: string;
  /** Filled in when it is first needed. */
  shape?: Shape | undefined;
}

export interface Match {
  readonly kind: "same" | "noise" | "nearest";
  readonly entry: Entry;
  readonly sequence: Sequence;
  /** The entry's index in the sequence. */
  readonly step: number;
  readonly differences?: readonly Difference[];
}

export function canAnswer({ entry }: Match, question: Question): boolean {
  return isUsable(entry) && !leadsBack(entry, question);
}

/** Finds the recorded answer to a request. Looking is free of effects; `use` moves the client on. */
export class Matcher {
  readonly shaper: Shaper;
  readonly catalog: Catalog;
  readonly timeline: Timeline;
  readonly playback: Playback;

  /** `entries` are in the order of time. */
  constructor(entries: readonly Entry[], options: MatchingOptions, mode: SequenceMode) {
    this.shaper = new Shaper(options);
    this.catalog = new Catalog(this.shaper);
    this.timeline = new Timeline(this.shaper);
    this.playback = new Playback(this.timeline, mode);
    for (const entry of entries) this.add(entry);
  }

  add(entry: Entry): void {
    this.catalog.add(entry);
    this.timeline.add(entry);
  }

  remove(entries: readonly Entry[]): void {
    this.catalog.remove(entries);
    this.timeline.remove(entries);
  }

  shapeOf(question: Question): Shape {
    question.shape ??= this.shaper.ofRequest(question.address.search, question.headers, question.body);
    return question.shape;
  }

  routesFor({ verb, address, anyHost }: Question): Route[] {
    const routes: Route[] = [];
    for (const host of anyHost ? [address.host, ANY_HOST] : [address.host]) {
      for (const one of verb === "HEAD" ? [verb, "GET"] : [verb]) {
        const route = this.catalog.route(one, address.path, host);
        if (route && !routes.includes(route)) routes.push(route);
      }
    }
    return routes;
  }

  /** An entry that means the same. It is one that can't answer only if there is no other. */
  find(question: Question, allowNoise: boolean): Match | undefined {
    const { verb, address, body } = question;
    const spelled = body?.length === 0 && this.catalog.route(verb, address.path, address.host)?.spelled(address.search);
    let fallback = spelled ? this.#pick("same", spelled, question) : undefined;
    if (fallback && canAnswer(fallback, question)) return fallback;
    for (const route of this.routesFor(question)) {
      for (const kind of allowNoise ? (["same", "noise"] as const) : (["same"] as const)) {
        const shape = this.shapeOf(question);
        for (const group of kind === "same" ? route.same(shape) : route.sameButForNoise(shape)) {
          const match = this.#pick(kind, group, question);
          if (canAnswer(match, question))
            return kind === "same" ? match : { ...match, differences: this.everyDifference(match.entry, question) };
          fallback ??= match;
        }
      }
    }
    return fallback;
  }

  findNearest(question: Question): Match | undefined {
    for (const route of this.routesFor(question)) {
      for (const { group, differences, eligible } of route.nearest.neighborsOf(this.shapeOf(question))) {
        const match = eligible && { ...this.#pick("nearest", group, question), differences };
        if (match && canAnswer(match, question)) return match;
      }
    }
    return undefined;
  }

  /** Noise included. */
  everyDifference(entry: Entry, question: Question): Difference[] {
    return differencesBetween(byId(this.shapeOf(question).fields), this.shaper.ofEntry(entry)[0] as Shape);
  }

  use({ sequence, entry }: Match, question: Question): void {
    // A HEAD that borrows a GET's answer doesn't use it up.
    if (question.verb !== "HEAD" || entry.method === "HEAD") this.playback.advance(sequence, entry, question.session);
  }

  #pick(kind: Match["kind"], group: Group, question: Question): Match {
    const sequence = group.sequenceFor(question);
    const step = this.playback.due(sequence, question.session);
    return { kind, entry: sequence.entries[step] as Entry, sequence, step };
  }
}
