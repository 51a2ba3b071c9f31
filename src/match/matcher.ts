import { type Entry, isUsable } from "../har/entry.js";
import { pathKey } from "../http/address.js";
import { Masker, type MaskOptions } from "../mask/masker.js";
import { once } from "../util/lazy.js";
import type { Difference } from "../util/listings.js";
import type { Binding, BoundValues } from "./binding.js";
import { ANY_HOST, Catalog } from "./catalog.js";
import { bestFitsFirst, Credentials, FIT, type Fit, hasMask, joinFits, PERFECT_FIT } from "./credentials.js";
import { type Agree, byId, concealed, differencesBetween, type FieldDifference } from "./difference.js";
import { type Group, leadsBack, type Preferences, type Sequence } from "./group.js";
import type { Neighbor } from "./nearest.js";
import { type MatchingOptions, type ParsedRequest, RequestParser } from "./request-parser.js";
import type { Route } from "./route.js";
import type { Candidate } from "./table.js";
import { Timeline } from "./timeline.js";

/** How far a client has come in the recording. */
export interface Position {
  readonly bindings: BoundValues;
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
  /** Whether a live server can be asked, which is always better than a guess. */
  readonly isOnline: boolean;
  /** Filled in when it is first needed. */
  parsed?: ParsedRequest | undefined;
}

export interface Match {
  readonly kind: "same" | "noise" | "nearest";
  readonly entry: Entry;
  readonly sequence: Sequence;
  /** The entry's index in the sequence. */
  readonly step: number;
  /** The client's values that take the place of the entry's. */
  readonly bindings: readonly Binding[];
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
  readonly credentials: Credentials;
  /** Keeps secrets out of explanations. */
  readonly #masker: Masker;

  /** `entries` are in the order of time. */
  constructor(entries: readonly Entry[], options: MatchingOptions, masks: MaskOptions) {
    this.credentials = new Credentials(masks);
    this.#masker = new Masker(masks);
    this.parser = new RequestParser(options);
    this.catalog = new Catalog(this.parser);
    this.timeline = new Timeline(this.parser);
    for (const entry of entries) this.add(entry);
  }

  add(entry: Entry): void {
    this.catalog.add(entry);
    this.timeline.add(entry);
    this.credentials.add(entry);
  }

  remove(entries: readonly Entry[]): void {
    this.catalog.remove(entries);
    this.timeline.remove(entries);
  }

  parse(asked: MatchRequest): ParsedRequest {
    asked.parsed ??= this.parser.ofRequest(asked.address.search, asked.headers, asked.body);
    return asked.parsed;
  }

  routesFor(asked: MatchRequest): Route[] {
    const { verb, address, anyHost } = asked;
    const routes: Route[] = [];
    for (const host of anyHost ? [address.host, ANY_HOST] : [address.host]) {
      for (const one of verb === "HEAD" ? [verb, "GET"] : [verb]) {
        const route = this.catalog.route(one, address.path, host) ?? this.#routeWithMask(one, host, asked);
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
        for (const { group, fit } of this.#fitting(
          kind === "same" ? route.same(parsed) : route.sameButForNoise(parsed),
          asked,
        )) {
          const match = this.#pick(kind, group, asked, fit);
          if (canAnswer(match, asked)) return kind === "same" ? match : this.#compared(match, asked);
          fallback ??= match;
        }
      }
    }
    return fallback;
  }

  findNearest(asked: MatchRequest): Match | undefined {
    for (const route of this.routesFor(asked)) {
      for (const { group, differences, eligible } of this.neighborsOn(route, asked)) {
        const match = eligible && this.#pick("nearest", group, asked);
        if (match && canAnswer(match, asked)) return this.#compared(match, asked, differences);
      }
    }
    return undefined;
  }

  neighborsOn(route: Route, asked: MatchRequest): Neighbor[] {
    return route.nearest.neighborsOf(this.parse(asked), this.#agreement(asked));
  }

  /** Noise included. */
  everyDifference(
    entry: Entry,
    asked: MatchRequest,
    recorded = this.parser.ofEntry(entry)[0] as ParsedRequest,
  ): FieldDifference[] {
    return differencesBetween(byId(this.parse(asked).fields), recorded, this.#agreement(asked));
  }

  shown(differences: readonly FieldDifference[]): Difference[] {
    return differences.map((difference) => concealed(difference, this.#masker));
  }

  #agreement(asked: MatchRequest): Agree {
    return (recorded, ours) =>
      recorded.some(hasMask) && this.credentials.fitFields(recorded, ours, asked).rank <= FIT.free;
  }

  #compared(match: Match, request: MatchRequest, known?: FieldDifference[]): Match {
    const [asked, recorded] = [this.parse(request), this.parser.ofEntry(match.entry)[0] as ParsedRequest];
    const differences = this.shown(known ?? this.everyDifference(match.entry, request, recorded));
    return { ...match, differences, compared: { asked, recorded } };
  }

  #routeWithMask(verb: string, host: string, asked: MatchRequest): Route | undefined {
    if (!this.catalog.withMasks.size) return undefined;
    const options = [...this.catalog.withMasks].flatMap((path) => {
      const route = this.catalog.route(verb, path, host);
      return route ? { route, fit: this.credentials.fitPath(path, pathKey(asked.address.path), asked) } : [];
    });
    return bestFitsFirst(options, asked.isOnline)[0]?.route;
  }

  #fitting(candidates: readonly Candidate[], asked: MatchRequest): { group: Group; fit: Fit }[] {
    const fields = once(() => byId(this.parse(asked).fields));
    const options = candidates.map(({ group, masked }) => ({
      group,
      fit: masked.size
        ? joinFits(
            [...masked].map(([id, recorded]) => this.credentials.fitFields(recorded, fields().get(id) ?? [], asked)),
          )
        : PERFECT_FIT,
    }));
    return bestFitsFirst(options, asked.isOnline);
  }

  #pick(kind: Match["kind"], group: Group, asked: MatchRequest, fit = PERFECT_FIT): Match {
    const sequence = group.sequenceFor(asked, (name, value, recorded) =>
      this.credentials.recordedAs(name, value, recorded, asked),
    );
    const step = asked.position.due(sequence);
    const entry = sequence.entries[step] as Entry;
    const bindings = this.credentials.isEmpty
      ? fit.bindings
      : [...fit.bindings, ...this.credentials.inHeadOf(entry, asked)];
    return { kind, entry, sequence, step, bindings };
  }
}
