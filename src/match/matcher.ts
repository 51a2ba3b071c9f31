import { type Entry, isUsable } from "../har/entry.js";
import type { Difference } from "../util/listings.js";
import { ANY_HOST, Catalog } from "./catalog.js";
import { byId, differencesBetween } from "./difference.js";
import { type Group, leadsBack, type Preferences, type Sequence } from "./group.js";
import { type MatchingOptions, type ParsedRequest, RequestParser } from "./request-parser.js";
import type { Route } from "./route.js";
import { Timeline } from "./timeline.js";

/** How far a client has come in the recording. */
export interface Position {
  /** The index of the answer that is due. Asking uses nothing up. */
  due(sequence: Sequence): number;
}

/** A request, as far as matching is concerned. */
export interface MatchRequest extends Preferences {
  /** The method, or "WebSocket". */
  readonly verb: string;
  /** Undefined if it is too large to hold. */
  readonly body: Buffer | undefined;
  /** Whether another host may answer if the one in `address` can't. */
  readonly anyHost: boolean;
  readonly position: Position;
  /** Filled in when it is first needed. */
  parsed?: ParsedRequest | undefined;
}

export interface Match {
  readonly kind: "same" | "noise" | "nearest";
  readonly entry: Entry;
  readonly sequence: Sequence;
  /** The entry's index in the sequence. */
  readonly step: number;
  readonly differences?: readonly Difference[];
  /** The two requests, if they differ. */
  readonly compared?: { readonly asked: ParsedRequest; readonly recorded: ParsedRequest };
}

export function canAnswer({ entry }: Match, asked: MatchRequest): boolean {
  return isUsable(entry) && !leadsBack(entry, asked);
}

/** Finds the recorded answer to a request. It knows nothing of what clients have done, and looking has no effects. */
export class Matcher {
  readonly parser: RequestParser;
  readonly catalog: Catalog;
  readonly timeline: Timeline;

  /** `entries` are in the order of time. */
  constructor(entries: readonly Entry[], options: MatchingOptions) {
    this.parser = new RequestParser(options);
    this.catalog = new Catalog(this.parser);
    this.timeline = new Timeline(this.parser);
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

  parse(asked: MatchRequest): ParsedRequest {
    asked.parsed ??= this.parser.ofRequest(asked.address.search, asked.headers, asked.body);
    return asked.parsed;
  }

  routesFor({ verb, address, anyHost }: MatchRequest): Route[] {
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
  find(asked: MatchRequest, allowNoise: boolean): Match | undefined {
    const { verb, address, body } = asked;
    const spelled = body?.length === 0 && this.catalog.route(verb, address.path, address.host)?.spelled(address.search);
    let fallback = spelled ? this.#pick("same", spelled, asked) : undefined;
    if (fallback && canAnswer(fallback, asked)) return fallback;
    for (const route of this.routesFor(asked)) {
      for (const kind of allowNoise ? (["same", "noise"] as const) : (["same"] as const)) {
        const parsed = this.parse(asked);
        for (const group of kind === "same" ? route.same(parsed) : route.sameButForNoise(parsed)) {
          const match = this.#pick(kind, group, asked);
          if (canAnswer(match, asked)) return kind === "same" ? match : this.#compared(match, asked);
          fallback ??= match;
        }
      }
    }
    return fallback;
  }

  findNearest(asked: MatchRequest): Match | undefined {
    for (const route of this.routesFor(asked)) {
      for (const { group, differences, eligible } of route.nearest.neighborsOf(this.parse(asked))) {
        const match = eligible && this.#pick("nearest", group, asked);
        if (match && canAnswer(match, asked)) return this.#compared(match, asked, differences);
      }
    }
    return undefined;
  }

  /** Noise included. */
  everyDifference(entry: Entry, asked: MatchRequest): Difference[] {
    return differencesBetween(byId(this.parse(asked).fields), this.parser.ofEntry(entry)[0] as ParsedRequest);
  }

  #compared(match: Match, request: MatchRequest, known?: Difference[]): Match {
    const [asked, recorded] = [this.parse(request), this.parser.ofEntry(match.entry)[0] as ParsedRequest];
    return {
      ...match,
      differences: known ?? differencesBetween(byId(asked.fields), recorded),
      compared: { asked, recorded },
    };
  }

  #pick(kind: Match["kind"], group: Group, asked: MatchRequest): Match {
    const sequence = group.sequenceFor(asked);
    const step = asked.position.due(sequence);
    return { kind, entry: sequence.entries[step] as Entry, sequence, step };
  }
}
