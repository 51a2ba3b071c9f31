import { plain } from "../../messages/formats/json/tree.js";
import type { Fields } from "../../model/collections/fields.js";
import { valueBeyond } from "../../model/collections/keys.js";
import type { Collection, RecordedWrite } from "../../model/collections/model.js";
import { Store } from "../../model/collections/store.js";
import type { Entry } from "../../model/har/entry.js";

/** An item as a write leaves it. With no `fields` it is deleted. */
export interface ItemChange {
  readonly collection: Collection;
  readonly key: string;
  readonly fields: Fields | undefined;
  /** The values that were made up for it, by field. */
  readonly issued: Fields;
  /** Set if it is a recorded write. */
  readonly recorded: RecordedWrite | undefined;
}

const MOST_KEPT_STORES = 8;
const recordedStores = new WeakMap<Collection, Map<string, Store>>();

/** The items after some of the recorded writes. All sessions share these, and never change them. */
export function storeAfter(collection: Collection, isMade: (write: RecordedWrite) => boolean): Store {
  const made = collection.writes.filter(isMade);
  const kept = recordedStores.get(collection) ?? new Map<string, Store>();
  recordedStores.set(collection, kept);
  const name = made.map(({ exchange }) => exchange.time).join();
  if (!kept.has(name) && kept.size >= MOST_KEPT_STORES) kept.clear();
  return kept.getOrInsertComputed(name, () => Store.after(collection.items, made));
}

const sizeOf = (fields: Fields | undefined): number =>
  [...(fields ?? [])].reduce((sum, [name, source]) => sum + name.length + source.length + 50, 100);

/** One session's collections. Until a write departs from the recording, each is just what the recorded writes make it. */
export class ItemChanges {
  bytes = 0;
  count = 0;
  readonly #own = new Map<Collection, { store: Store; issued: Map<string, string>; made: Set<RecordedWrite> }>();

  constructor(private readonly wasMade: (entry: Entry) => boolean) {}

  get isEmpty(): boolean {
    return !this.#own.size;
  }

  /** Tells one collection from another, within this session. */
  numberOf(collection: Collection): number {
    return this.#own.has(collection) ? [...this.#own.keys()].indexOf(collection) : this.#own.size;
  }

  hasDeparted(collection: Collection): boolean {
    return this.#own.has(collection);
  }

  hasMade(collection: Collection, write: RecordedWrite): boolean {
    return this.#own.get(collection)?.made.has(write) ?? this.wasMade(write.exchange.entry);
  }

  storeOf(collection: Collection): Store {
    return this.#own.get(collection)?.store ?? storeAfter(collection, (write) => this.hasMade(collection, write));
  }

  /** Whether the client has made just the writes that came before a request. One that overlapped it may go either way. */
  isInStep(collection: Collection, time: number, end: number): boolean {
    const fits = (write: RecordedWrite): boolean =>
      this.hasMade(collection, write) ? write.exchange.time <= end : write.exchange.end >= time;
    return !this.hasDeparted(collection) && collection.writes.every(fits);
  }

  hasIssued(collection: Collection): boolean {
    return (this.#own.get(collection)?.issued.size ?? 0) > 0;
  }

  /** A value for a field that is each item's own, as JSON. */
  nextValue(collection: Collection, field: string): string {
    const { sightings, missing, keyField } = collection;
    const last = this.#own.get(collection)?.issued.get(field);
    const taken = [...sightings.valuesOf(field).keys(), ...(last ? [plain(last)] : [])];
    let next = valueBeyond(taken, sightings.samples.get(field) ?? "0");
    const isTaken = (key: string): boolean =>
      field === keyField && (this.storeOf(collection).changes.has(key) || missing.some((one) => one.key === key));
    while (isTaken(plain(next))) {
      taken.push(plain(next));
      next = valueBeyond(taken, next);
    }
    return next;
  }

  /** How many more bytes, and items, a change would keep. */
  costOf({ collection, key, fields }: ItemChange): { bytes: number; count: number } {
    const changes = this.#own.get(collection)?.store.changes;
    const earlier = changes?.get(key)?.fields;
    // A deleted item is kept, for the cursors that point at it.
    return { bytes: fields ? sizeOf(fields) - (earlier ? sizeOf(earlier) : 0) : 0, count: Number(!changes?.has(key)) };
  }

  apply(change: ItemChange): void {
    const { collection, key, fields, issued, recorded } = change;
    const { bytes, count } = this.costOf(change);
    const made = collection.writes.filter((write) => this.hasMade(collection, write));
    const own = this.#own.getOrInsertComputed(collection, () => ({
      store: Store.after(collection.items, made),
      issued: new Map(),
      made: new Set(made),
    }));
    own.store.put(key, fields);
    for (const [field, source] of issued) own.issued.set(field, source);
    if (recorded) own.made.add(recorded);
    [this.bytes, this.count] = [this.bytes + bytes, this.count + count];
  }
}
