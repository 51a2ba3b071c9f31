// A relation may be an id in one response, and the whole object in another.

import { type Fields, mayIdentify, USUAL_KEY, withFields } from "./fields.js";
import type { Sightings } from "./sightings.js";

export interface Relation {
  readonly name: string;
  /** The name of the object's own key, such as `author.id`. */
  readonly keyName: string;
  /** The objects by their keys, for an endpoint that shows them. Undefined for one that shows the id. */
  readonly objects: ReadonlyMap<string, Fields> | undefined;
}

/** `seen` has the names of all fields that an endpoint has `shown`. */
export function relationsIn(
  shown: readonly { readonly fields: Fields }[],
  seen: ReadonlySet<string>,
  { samples }: Sightings,
): Relation[] {
  return [...samples.keys()].flatMap((keyName) => {
    const dot = keyName.lastIndexOf(".");
    const name = keyName.slice(0, dot);
    if (dot < 0 || !USUAL_KEY.test(keyName.slice(dot + 1)) || !mayIdentify(samples.get(name) ?? "")) return [];
    const showsId = shown.some(({ fields }) => mayIdentify(fields.get(name) ?? ""));
    if (showsId === seen.has(keyName)) return [];
    const objects = new Map<string, Fields>();
    for (const { fields } of shown.filter((one) => one.fields.has(keyName)))
      objects.set(fields.get(keyName) as string, new Map([...fields].filter(([own]) => own.startsWith(`${name}.`))));
    return { name, keyName, objects: showsId ? undefined : objects };
  });
}

/** An item's fields with each relation in the endpoint's own form. */
export function withRelations(
  given: Fields,
  relations: readonly Relation[],
): { fields: Fields; isIncomplete: boolean } {
  let [fields, isIncomplete] = [given, false];
  for (const { name, keyName, objects } of relations) {
    const key = fields.get(name) ?? fields.get(keyName);
    if (!key || !mayIdentify(key)) continue;
    const own = objects ? objects.get(key) : new Map([[name, key]]);
    if (own && (fields.has(name) || !objects)) fields = withFields(fields, own);
    isIncomplete ||= !own && !fields.has(keyName);
  }
  return { fields, isIncomplete };
}
