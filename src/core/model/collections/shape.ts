import type { Json } from "../../messages/formats/json/tree.js";
import { areNested, type Fields, type Item, spell } from "./fields.js";
import { ownCursorAfter } from "./paging.js";
import { type Relation, relationsIn, withRelations } from "./relations.js";
import type { Sightings } from "./sightings.js";

/** An item as one response has it. In a list, `wrapper` is the row around it, such as a GraphQL edge. */
export interface Shown {
  readonly key: string;
  readonly json: Json;
  readonly fields: Fields;
  readonly wrapper?: { readonly json: Json; readonly name: string } | undefined;
}

export interface Rendered {
  readonly text: string;
  /** The fields that the item lacks, and that were taken from another. */
  readonly borrowed: readonly string[];
  /** Set if it has an id where this endpoint shows a whole object, which was never recorded. */
  readonly isIncomplete: boolean;
}

/** What the responses of one endpoint have in common. */
export interface Layout {
  /** The first time that it showed each item. */
  readonly own: ReadonlyMap<string, Shown>;
  readonly seen: ReadonlySet<string>;
  readonly always: readonly string[];
  readonly model: Shown | undefined;
  /** Whether it shows only the fields that it has been seen to show. */
  readonly isSelection: boolean;
  /** The fields that items are known to have, if it leaves some of those out. A field beyond them is shown. */
  readonly known: ReadonlySet<string> | undefined;
  readonly relations: readonly Relation[];
}

const shows = (seen: Layout["seen"], name: string): boolean =>
  seen.has(name) || [...seen].some((other) => areNested(name, other));

/** Which of an item's fields one endpoint shows, and how it lays them out. */
export class Shape {
  readonly #rendered = new WeakMap<Item, Rendered>();

  constructor(readonly layout: Layout) {}

  static of(shown: readonly Shown[], sightings: Sightings, isSelection: boolean): Shape {
    const [own, seen] = [new Map<string, Shown>(), new Set<string>()];
    for (const one of shown) {
      if (!own.has(one.key)) own.set(one.key, one);
      for (const name of one.fields.keys()) seen.add(name);
    }
    const always = [...seen].filter((name) => shown.every(({ fields }) => fields.has(name)));
    const unseen = [...sightings.samples.keys()].filter((name) => !shows(seen, name));
    const hides = (key: string): boolean =>
      sightings.byKey.get(key)?.some(({ fields }) => unseen.some((name) => fields.has(name))) === true;
    const hidesSome = (): boolean => unseen.length > 0 && [...own.keys()].some(hides);
    const known = !isSelection && hidesSome() ? new Set(sightings.samples.keys()) : undefined;
    return new Shape({
      own,
      seen,
      always,
      model: shown[0],
      isSelection: isSelection || known !== undefined,
      known,
      relations: relationsIn(shown, seen, sightings),
    });
  }

  render(item: Item): Rendered {
    const rendered = this.#rendered.get(item) ?? this.#render(item);
    this.#rendered.set(item, rendered);
    return rendered;
  }

  #render(item: Item): Rendered {
    const { key } = item;
    const { fields, isIncomplete } = withRelations(item.fields, this.layout.relations);
    const { seen, always, model, isSelection, known } = this.layout;
    const own = this.layout.own.get(key);
    const like = own ?? model;
    const shown = new Map(
      [...fields].filter(
        ([name, source]) => source !== ABSENT && (!isSelection || shows(seen, name) || (known && !shows(known, name))),
      ),
    );
    const lacks = (name: string): boolean =>
      !fields.has(name) && ![...fields.keys()].some((other) => areNested(name, other));
    const borrowed = always.filter(lacks);
    for (const name of borrowed) shown.set(name, like?.fields.get(name) ?? "null");
    // A selection has each of its fields, if only as null.
    if (isSelection) for (const name of always) if (fields.get(name) === ABSENT) shown.set(name, "null");
    const text = spell(shown, like?.json);
    const { wrapper } = like ?? {};
    return {
      text:
        wrapper?.json.edited(({ name, value }) =>
          name === wrapper.name ? text : name === "cursor" && !own ? JSON.stringify(ownCursorAfter(key)) : value.source,
        ) ?? text,
      borrowed,
      isIncomplete,
    };
  }
}

/** The value of a field that an item is known not to have, so that it is not borrowed. */
export const ABSENT = "";
