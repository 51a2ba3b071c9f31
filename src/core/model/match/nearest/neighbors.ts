import { type Field, idOf, keyOf, plainValueOf, withoutIndexes } from "../../../messages/formats/fields.js";
import type { Entry } from "../../har/entry.js";
import { Group } from "../lookup/group.js";
import { freshnessOf } from "../request/freshness.js";
import { saysNothing, withoutNoise } from "../request/noise.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import { withoutTokens } from "../request/tokens.js";
import { timesInField } from "./distance.js";

/** Comparisons for one request, so that its cost doesn't grow with the recording. */
const MOST_CANDIDATES = 200;
const MOST_COMPARED_FIELDS = 200_000;

/** Entries whose requests are the same but for noise. */
export interface Neighbor {
  readonly group: Group;
  readonly parsed: ParsedRequest;
  /** Those that differ from it only in random values and times, itself included, in recorded order. */
  readonly series: Neighbor[];
}

/** The request without the fields that say nothing. Fresh values stay, since they are to be bound. */
export function significant(parsed: ParsedRequest): ParsedRequest {
  return {
    ...parsed,
    fields: parsed.fields.filter((field) => !saysNothing(field, parsed) || freshnessOf(field, parsed)),
  };
}

function termOf(field: Field): string {
  return `${withoutIndexes(idOf(field))}=${field.value?.slice(0, 200)}`;
}

function kinKeyOf(parsed: ParsedRequest): string {
  const fields = withoutNoise(parsed).map((field) => ({
    ...field,
    value: withoutTokens(timesInField(field)?.rest ?? plainValueOf(field)),
  }));
  return `${parsed.bodyUnknown}${keyOf(fields)}`;
}

/** Finds the entries on a route that may be most like a request, by way of the rarest fields that they share with it. */
export class NearestIndex {
  readonly #all: Neighbor[] = [];
  readonly #byTerm = new Map<string, Neighbor[]>();
  readonly #series = new Map<string, Neighbor[]>();
  /** For each field, its only value, or null if it has several. */
  readonly #onlyValues = new Map<string, string | undefined | null>();

  constructor(entries: readonly Entry[], parse: (entry: Entry) => ParsedRequest) {
    const byKey = new Map<string, Neighbor>();
    for (const entry of entries) {
      const parsed = significant(parse(entry));
      const compared = parsed.fields.filter((field) => !parsed.ids?.includes(field));
      for (const field of compared.slice(0, MOST_CANDIDATES)) {
        const id = idOf(field);
        this.#onlyValues.set(
          id,
          !this.#onlyValues.has(id) || this.#onlyValues.get(id) === field.value ? field.value : null,
        );
      }
      byKey
        .getOrInsertComputed(`${parsed.bodyUnknown}${keyOf(compared)}`, () => {
          const neighbor: Neighbor = {
            group: new Group(true),
            parsed,
            series: this.#series.getOrInsert(kinKeyOf(parsed), []),
          };
          for (const list of [this.#all, neighbor.series]) list.push(neighbor);
          for (const term of new Set([parsed.name, ...compared.map(termOf)]))
            this.#byTerm.getOrInsert(term, []).push(neighbor);
          return neighbor;
        })
        .group.add(entry);
    }
  }

  /** Whether the recording has no other value for a field. */
  isConstant(field: Field): boolean {
    return !this.#onlyValues.has(idOf(field)) || this.#onlyValues.get(idOf(field)) === field.value;
  }

  /** `isSpent` passes over those of a long list that the client has already had. */
  candidatesFor(parsed: ParsedRequest, isSpent: (neighbor: Neighbor) => boolean): Set<Neighbor> {
    const lists = [parsed.name, ...parsed.fields.map(termOf)].map((term) => this.#byTerm.get(term) ?? []);
    const most = Math.max(3, Math.min(MOST_CANDIDATES, MOST_COMPARED_FIELDS / lists.length));
    const series = this.#series.get(kinKeyOf(parsed)) ?? [];
    const candidates = new Set([
      ...(lists[0]?.slice(0, 1) ?? []),
      ...(series.length > most / 2 ? series.filter((one) => !isSpent(one)) : series).slice(0, most / 2),
    ]);
    for (const list of [...lists.sort((a, b) => a.length - b.length), this.#all]) {
      // The start of a long list is an arbitrary choice, and is worth comparing only for want of a better one.
      if (series.length && list.length > most) break;
      for (let index = 0; index < list.length && candidates.size < most; index++)
        candidates.add(list[index] as Neighbor);
    }
    return candidates;
  }
}
