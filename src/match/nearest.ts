import { type Field, idOf, keyOf } from "../formats/fields.js";
import { type Entry, isUsable } from "../har/entry.js";
import { getOrAdd } from "../util/data.js";
import type { Difference } from "../util/listings.js";
import { type Agree, byId, differencesBetween, type FieldDifference, sharedStart } from "./difference.js";
import { Group } from "./group.js";
import { withoutNoise } from "./noise.js";
import type { ParsedRequest, RequestParser } from "./request-parser.js";

/** Comparisons for one request, so that its cost doesn't grow with the recording. */
const MOST_CANDIDATES = 200;
const MOST_COMPARED_FIELDS = 200_000;

interface Indexed {
  readonly group: Group;
  readonly parsed: ParsedRequest;
}

export interface Neighbor {
  readonly group: Group;
  readonly differences: FieldDifference[];
  /** Whether it may answer the request: it is usable, for the same operation, and has the required headers. */
  readonly eligible: boolean;
}

function quiet(parsed: ParsedRequest): ParsedRequest {
  return { ...parsed, fields: withoutNoise(parsed) };
}

function termOf(field: Field): string {
  return `${idOf(field)}=${field.value?.slice(0, 200)}`;
}

/** Each difference costs up to 1, and less the more alike its two values begin. */
function distanceOf(differences: readonly Difference[]): number {
  return differences.reduce((sum, { asked, recorded }) => {
    if (asked === null || recorded === null) return sum + 1;
    return sum + 0.9 - (0.4 * sharedStart(asked, recorded)) / Math.max(asked.length, recorded.length, 1);
  }, 0);
}

/** Finds the entries on a route that are most like a request, by way of the rarest fields that they share with it. */
export class NearestIndex {
  readonly #all: Indexed[] = [];
  readonly #byTerm = new Map<string, Indexed[]>();

  constructor(entries: readonly Entry[], parser: RequestParser) {
    const byKey = new Map<string, Indexed>();
    for (const entry of entries) {
      const parsed = quiet(parser.ofEntry(entry)[0] as ParsedRequest);
      getOrAdd(byKey, `${parsed.bodyUnknown}${keyOf(parsed.fields)}`, () => {
        const candidate = { group: new Group(true), parsed };
        this.#all.push(candidate);
        for (const term of [parsed.name, ...parsed.fields.map(termOf)])
          getOrAdd(this.#byTerm, term, () => []).push(candidate);
        return candidate;
      }).group.add(entry);
    }
  }

  /** The nearest first, and those that may answer before those that may not. */
  neighborsOf(given: ParsedRequest, agree: Agree): Neighbor[] {
    const parsed = quiet(given);
    const lists = [parsed.name, ...parsed.fields.map(termOf)].map((term) => this.#byTerm.get(term) ?? []);
    const most = Math.max(3, Math.min(MOST_CANDIDATES, MOST_COMPARED_FIELDS / lists.length));
    const candidates = new Set<Indexed>(lists[0]?.slice(0, 1));
    for (const list of [...lists.sort((a, b) => a.length - b.length), this.#all]) {
      for (let index = 0; index < list.length && candidates.size < most; index++)
        candidates.add(list[index] as Indexed);
    }
    const asked = byId(parsed.fields);
    const neighbors = [...candidates].map(({ group, parsed: recorded }) => {
      const differences = differencesBetween(asked, recorded, agree);
      const sameOperation = recorded.name === parsed.name || recorded.bodyUnknown;
      const eligible =
        sameOperation && group.entries.some(isUsable) && !differences.some(({ field }) => field.startsWith("header "));
      if (!sameOperation)
        differences.unshift({
          field: "operation",
          asked: parsed.name || null,
          recorded: recorded.name || null,
          ours: [],
          theirs: [],
        });
      return {
        group,
        differences,
        eligible,
        distance: distanceOf(differences),
        time: group.entries[0]?.startedAt ?? 0,
      };
    });
    return neighbors.sort(
      (a, b) => Number(b.eligible) - Number(a.eligible) || a.distance - b.distance || a.time - b.time,
    );
  }
}
