import { plain } from "../../messages/formats/json/tree.js";
import { type Fields, mayIdentify, textIn } from "./fields.js";

export interface Sighting {
  readonly time: number;
  readonly fields: Fields;
}

export const TYPE_FIELD = "__typename";

/** Each time that the recording shows an item of one collection. */
export class Sightings {
  /** For each field, the keys of the items that have had each value. */
  readonly #holders = new Map<string, Map<string, string[]>>();

  constructor(
    readonly keyField: string | undefined,
    readonly byKey = new Map<string, Sighting[]>(),
    /** For each field, a value of it, which shows its type. */
    readonly samples = new Map<string, string>(),
  ) {}

  keyOf(fields: Fields): string | undefined {
    return this.keyField === undefined ? "" : textIn(fields, this.keyField);
  }

  add(key: string, sighting: Sighting): void {
    const all = this.byKey.getOrInsert(key, []);
    all.splice(all.findLastIndex(({ time }) => time <= sighting.time) + 1, 0, sighting);
    for (const [name, source] of sighting.fields) {
      if ((this.samples.get(name) ?? "null") === "null") this.samples.set(name, source);
      const holders = this.#holders.get(name);
      if (holders) note(holders, source, key);
    }
  }

  holdersOf(field: string, value: string): readonly string[] {
    return this.valuesOf(field).get(value) ?? [];
  }

  valuesOf(field: string): ReadonlyMap<string, readonly string[]> {
    return this.#holders.getOrInsertComputed(field, () => {
      const holders = new Map<string, string[]>();
      for (const [key, all] of this.byKey) for (const { fields } of all) note(holders, fields.get(field), key);
      return holders;
    });
  }

  /** Whether each item has a value of its own in this field. */
  isUnique(field: string): boolean {
    const values = this.valuesOf(field);
    return values.size >= this.byKey.size && [...values.values()].every((keys) => keys.length === 1);
  }

  /**
   * Above 0 if an object is one of these items. Tables share their ids, and often a status too, so it takes the same
   * type, or a value that only this item has, or two that agree and none that doesn't. What all items have in common
   * is no evidence.
   */
  likeness(fields: Fields, excused?: ReadonlySet<string>): number {
    const key = this.keyOf(fields);
    const all = key === undefined ? undefined : this.byKey.get(key);
    if (!all) return 0;
    const [type, ownType] = [fields.get(TYPE_FIELD), this.samples.get(TYPE_FIELD)];
    if (type && ownType) return all.some((one) => (one.fields.get(TYPE_FIELD) ?? ownType) === type) ? 100 : 0;
    let [own, differing] = [0, 0];
    const agreeing: string[] = [];
    for (const [name, source] of fields) {
      if (name === this.keyField || !all.some((one) => one.fields.has(name))) continue;
      const text = plain(source);
      if (all.some((one) => plain(one.fields.get(name) ?? "\0") === text)) {
        agreeing.push(name);
        if (mayIdentify(source) && this.holdersOf(name, text).length === 1) own++;
      } else if (!excused?.has(text)) differing++;
    }
    const isAlike =
      (own && agreeing.length > differing) ||
      (agreeing.length > 1 && !differing && !agreeing.every((name) => this.#isCommon(name)));
    return isAlike ? own + agreeing.length - differing : 0;
  }

  #isCommon(field: string): boolean {
    if (this.byKey.size < 2) return false;
    const sample = this.samples.get(field);
    return this.byKey.values().every((all) => all.every(({ fields }) => (fields.get(field) ?? sample) === sample));
  }

  /** All that had been shown of an item before a time. */
  before(key: string, time: number): Fields | undefined {
    const earlier = this.byKey.get(key)?.filter((one) => one.time < time) ?? [];
    return earlier.length ? new Map(earlier.flatMap(({ fields }) => [...fields])) : undefined;
  }
}

function note(holders: Map<string, string[]>, source: string | undefined, key: string): void {
  if (source === undefined || !mayIdentify(source)) return;
  const keys = holders.getOrInsert(plain(source), []);
  // Two are enough to show that a value is shared.
  if (keys.length < 2 && !keys.includes(key)) keys.push(key);
}
