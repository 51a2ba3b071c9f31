import { getOrAdd } from "../core/data.js";
import { type Entry, isUsable } from "../har/entry.js";
import { byId, type Difference, differencesBetween, sharedStart } from "./difference.js";
import { type Field, idOf, keyOf } from "./fields.js";
import { Group } from "./group.js";
import { withoutNoise } from "./noise.js";
import type { Shape, Shaper } from "./shape.js";

/** Comparisons for one request, so that its cost doesn't grow with the recording. */
const MOST_CANDIDATES = 200;
const MOST_COMPARED_FIELDS = 200_000;

interface Candidate {
  readonly group: Group;
  readonly shape: Shape;
}

export interface Neighbor {
  readonly group: Group;
  readonly differences: Difference[];
  /** Whether it may answer the request: it is usable, for the same operation, and has the required headers. */
  readonly eligible: boolean;
}

function quiet(shape: Shape): Shape {
  return { ...shape, fields: withoutNoise(shape.fields, shape.name) };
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
  readonly #all: Candidate[] = [];
  readonly #byTerm = new Map<string, Candidate[]>();

  constructor(entries: readonly Entry[], shaper: Shaper) {
    const byKey = new Map<string, Candidate>();
    for (const entry of entries) {
      const shape = quiet(shaper.ofEntry(entry)[0] as Shape);
      getOrAdd(byKey, `${shape.bodyUnknown}${keyOf(shape.fields)}`, () => {
        const candidate = { group: new Group(true), shape };
        this.#all.push(candidate);
        for (const term of [shape.name, ...shape.fields.map(termOf)])
          getOrAdd(this.#byTerm, term, () => []).push(candidate);
        return candidate;
      }).group.add(entry);
    }
  }

  /** The nearest first, and those that may answer before those that may not. */
  neighborsOf(given: Shape): Neighbor[] {
    const shape = quiet(given);
    const lists = [shape.name, ...shape.fields.map(termOf)].map((term) => this.#byTerm.get(term) ?? []);
    const most = Math.max(3, Math.min(MOST_CANDIDATES, MOST_COMPARED_FIELDS / lists.length));
    const candidates = new Set<Candidate>(lists[0]?.slice(0, 1));
    for (const list of [...lists.sort((a, b) => a.length - b.length), this.#all]) {
      for (let index = 0; index < list.length && candidates.size < most; index++)
        candidates.add(list[index] as Candidate);
    }
    const asked = byId(shape.fields);
    const neighbors = [...candidates].map(({ group, shape: recorded }) => {
      const differences = differencesBetween(asked, recorded);
      const sameOperation = recorded.name === shape.name || recorded.bodyUnknown;
      const eligible =
        sameOperation && group.entries.some(isUsable) && !differences.some(({ field }) => field.startsWith("header "));
      if (!sameOperation)
        differences.unshift({ field: "operation", asked: shape.name || null, recorded: recorded.name || null });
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
