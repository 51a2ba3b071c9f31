import { DEEPEST, Json, type Member, plain } from "../../messages/formats/json/tree.js";
import { fieldsOf, spell, stepsOf } from "../../model/collections/fields.js";
import type { Collection } from "../../model/collections/model.js";
import type { Store } from "../../model/collections/store.js";

/** An object with no key, such as a profile, has a copy where two of its texts agree and nothing differs. */
function withSingle(json: Json, { sightings }: Collection, store: Store): string | undefined {
  const [first = "", ...names] = sightings.samples.keys();
  const wrapper = /^[^.]+\./.exec(first)?.[0] ?? "";
  const prefix = names.every((name) => name.startsWith(wrapper)) ? wrapper : "";
  const shared = json.members.filter(({ name }) => sightings.samples.has(prefix + name));
  const agrees = ({ name, value }: Member): boolean =>
    sightings.byKey.get("")?.some(({ fields }) => fields.get(prefix + name) === value.source) === true;
  if (shared.filter(({ value }) => /^"[^"]/.test(value.source)).length < 2 || !shared.every(agrees)) return undefined;
  return json.edited(
    (member) => (shared.includes(member) && store.get("")?.fields.get(prefix + member.name)) || member.value.source,
  );
}

/** Brings each copy of an item in a response up to date. A deleted one leaves arrays, and stays where it stands alone. */
export class Copies {
  readonly #written: { collection: Collection; store: Store }[];

  constructor(collections: readonly Collection[], storeOf: (collection: Collection) => Store) {
    this.#written = collections

      .map((collection) => ({ collection, store: storeOf(collection) }))
      .filter(({ collection, store }) => collection.writes.length > 0 || store.changes.size > 0);
  }

  inResponse(body: Json): string {
    return this.#written.length ? (this.#patched(body, 0) ?? body.source) : body.source;
  }

  /** For an item that is itself up to date. */
  readonly inItem = (text: string): string =>
    this.#written.length && text.includes("{", 1) ? this.#inMembers(new Json(text), 0) : text;

  #inMembers(json: Json, depth: number): string {
    return json.edited(({ value }) => this.#patched(value, depth + 1) ?? (json.isArray ? undefined : value.source));
  }

  /** Undefined for a copy of an item that is not there, and for a row that only wraps one. */
  #patched(json: Json, depth: number): string | undefined {
    if (depth > DEEPEST || !json.source.includes("{") || (!json.isObject && !json.isArray)) return json.source;
    for (const { collection, store } of json.isObject ? this.#written : []) {
      const { keyField, sightings, items, writes } = collection;
      const single = keyField === undefined ? withSingle(json, collection, store) : undefined;
      if (single !== undefined) return this.#inMembers(new Json(single), depth);
      if (keyField === undefined) continue;
      const key = plain(json.at(stepsOf(keyField))?.source ?? "");
      const recorded = writes.filter((write) => write.key === key);
      const fields = recorded.length || store.changes.has(key) ? fieldsOf(json) : undefined;
      if (!fields || sightings.likeness(fields) <= 0) continue;
      const item = store.get(key);
      if (!item) return undefined;
      const wasWritten = (name: string): boolean =>
        item.fields.get(name) !== items.get(key)?.fields.get(name) ||
        recorded.some(({ changes }) => changes?.has(name));
      for (const name of fields.keys())
        if (item.fields.has(name) && wasWritten(name)) fields.set(name, item.fields.get(name) || "null");
      return this.#inMembers(new Json(spell(fields, json)), depth);
    }
    const node = json.isObject ? json.at(["node"]) : undefined;
    return node && this.#patched(node, DEEPEST) === undefined ? undefined : this.#inMembers(json, depth);
  }
}
