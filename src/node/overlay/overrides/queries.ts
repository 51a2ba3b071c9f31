import { parsePairs } from "../../../core/messages/formats/form.js";
import { dropOldest } from "../../../core/util/data.js";

/** The parameters of a query that change by themselves. `time` is when it was sent, if not now. */
export type NoiseIn = (search: string, time?: number) => readonly string[];

/** Clients choose which parameters are noise in a request, and each choice takes a table. */
const MOST_TABLES = 8;

type Pairs = readonly (readonly [string, string])[];

const pairsOf = (search: string): Pairs => parsePairs(search.slice(1)).sort();
const keyOf = (pairs: Pairs, noise: readonly string[]): string =>
  JSON.stringify(pairs.filter(([name]) => !noise.includes(name)));

/** In any order, and apart from what is noise in either. */
export function isSameQuery(one: string, other: string, noiseIn: NoiseIn, time?: number): boolean {
  if (one === other) return true;
  const noise = [...noiseIn(one, time), ...noiseIn(other, time)];
  return keyOf(pairsOf(one), noise) === keyOf(pairsOf(other), noise);
}

interface Row<T> {
  readonly item: T;
  readonly place: number;
  readonly pairs: Pairs;
}

/** The items that have the same parameters as noise. */
interface Group<T> {
  readonly noise: readonly string[];
  readonly names: ReadonlySet<string>;
  readonly rows: readonly Row<T>[];
  /** By the further names that are left out, the rows that have each key. */
  readonly tables: Map<string, Map<string, Row<T>[]>>;
}

/** Finds the items that have the same query as another, without going through them all. */
export class QueryIndex<T> {
  readonly #groups: readonly Group<T>[];

  constructor(items: readonly T[], searchOf: (item: T) => string, noiseOf: (item: T) => readonly string[]) {
    const all = items.map((item, place) => {
      const [pairs, noise] = [pairsOf(searchOf(item)), noiseOf(item)];
      // A bare cache buster, as in `?1700000000`, has a new name each time, and would make a group of each item.
      const bare = noise.filter((name) => pairs.every(([other, value]) => other !== name || !value));
      return {
        item,
        place,
        pairs: pairs.filter(([name]) => !bare.includes(name)),
        noise: noise.filter((name) => !bare.includes(name)).sort(),
      };
    });
    this.#groups = [...Map.groupBy(all, ({ noise }) => JSON.stringify(noise)).values()].map((rows) => ({
      noise: rows[0]?.noise ?? [],
      names: new Set(rows.flatMap(({ pairs }) => pairs.map(([name]) => name))),
      rows,
      tables: new Map(),
    }));
  }

  /** In the order in which they were given. `noise` is that of `search`. */
  like(search: string, noise: readonly string[]): T[] {
    const pairs = pairsOf(search);
    return this.#groups
      .flatMap((group) => {
        const further = noise.filter((name) => group.names.has(name) && !group.noise.includes(name)).sort();
        const leftOut = [...group.noise, ...noise];
        const table = group.tables.getOrInsertComputed(JSON.stringify(further), () =>
          Map.groupBy(group.rows, (row) => keyOf(row.pairs, leftOut)),
        );
        dropOldest(group.tables, MOST_TABLES);
        return table.get(keyOf(pairs, leftOut)) ?? [];
      })
      .sort((a, b) => a.place - b.place)
      .map(({ item }) => item);
  }
}
