import { LRUCache } from "lru-cache";
import { type Item, withFields } from "./fields.js";
import type { Collection, RecordedWrite } from "./model.js";
import { ABSENT } from "./shape.js";

const MOST_KEPT_LISTS = 16;

/** A collection's items after some writes. */
export class Store {
  /** The items that have been created or changed. One that was deleted is undefined. */
  readonly changes = new Map<string, Item | undefined>();
  /** The deleted items as they last were, since a cursor may still point at one. */
  readonly deleted = new Map<string, Item>();
  #created = 0;
  /** Sorting a long list takes far longer than sending a page of it. */
  readonly #lists = new LRUCache<string, readonly Item[]>({ max: MOST_KEPT_LISTS });

  constructor(private readonly initial: Collection["items"]) {}

  static after(initial: Collection["items"], writes: readonly RecordedWrite[]): Store {
    const store = new Store(initial);
    for (const write of writes) store.replay(write);
    return store;
  }

  get(key: string): Item | undefined {
    return this.changes.has(key) ? this.changes.get(key) : this.initial.get(key);
  }

  all(): readonly Item[] {
    return this.list("", () =>
      [...new Map([...this.initial, ...this.changes]).values()].filter((item) => item !== undefined),
    ) as readonly Item[];
  }

  /** Remembers a list until the next write. */
  list(name: string, make: () => readonly Item[] | undefined): readonly Item[] | undefined {
    const items = this.#lists.get(name) ?? make();
    if (items) this.#lists.set(name, items);
    return items;
  }

  /** With no `fields`, it deletes the item. */
  put(key: string, fields: Item["fields"] | undefined): Item | undefined {
    const earlier = this.get(key);
    const item = fields && { key, fields, born: earlier?.born ?? ++this.#created };
    this.changes.set(key, item);
    if (!item && earlier) this.deleted.set(key, earlier);
    this.#lists.clear();
    return item;
  }

  replay({ key, changes }: RecordedWrite): void {
    const set = changes && new Map([...changes].map(([name, source]) => [name, source ?? ABSENT]));
    this.put(key, set && withFields(this.get(key)?.fields ?? new Map(), set));
  }
}
