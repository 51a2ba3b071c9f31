// What a create or an update makes of an item.

import { plain } from "../../messages/formats/json/tree.js";
import { EPOCH_TIME } from "../../messages/formats/values/time.js";
import { areNested, type Fields, type Item, withFields } from "../../model/collections/fields.js";
import { withOtherKey } from "../../model/collections/keys.js";
import type { RecordedWrite, SideEffect } from "../../model/collections/model.js";
import { ABSENT } from "../../model/collections/shape.js";
import type { ItemChanges } from "./changes.js";
import { typedLike } from "./derivation.js";
import type { ItemCall } from "./item-call.js";

function timeLike(sample: string): string {
  const [text, now] = [plain(sample), new Date()];
  if (EPOCH_TIME.test(text))
    return typedLike(String(now.getTime()).padEnd(20, "0").slice(0, text.split(".")[0]?.length), sample);
  const iso = now.toISOString();
  if (text.length <= 10) return typedLike(iso.slice(0, 10).replaceAll("-", text.includes("-") ? "-" : ""), sample);
  const [, separator = "T", fraction = "", zone = ""] = /^.{10}(.)[\d:]+(\.\d+)?(.*)$/.exec(text) ?? [];
  return JSON.stringify(
    iso.slice(0, 10) +
      separator +
      iso.slice(11, 19) +
      iso.slice(19, 23).padEnd(fraction.length, "0").slice(0, fraction.length) +
      zone.replace(/[1-9]/g, "0"),
  );
}

/** The fields that a write sets to what it was sent. */
function sentFields({ collection: { sightings, keyField }, endpoint, call }: ItemCall): Map<string, string> {
  const { mapping, keepsAnything, locator, kind, fixed, assumed } = endpoint;
  const isField = (name: string): boolean =>
    [...sightings.samples.keys()].some((known) => known === name || areNested(known, name));
  // Many APIs take an item's fields inside one object.
  const inBody = [...call.sent.keys()].filter((name) => !call.inQuery.has(name));
  const wrapper = /^[^.]+\./.exec(inBody[0] ?? "")?.[0];
  const isWrapped =
    assumed &&
    wrapper &&
    inBody.every((name) => name.startsWith(wrapper) && !isField(name)) &&
    inBody.some((name) => isField(name.slice(wrapper.length)));
  const prefix = isWrapped ? wrapper : endpoint.prefix;
  const fields = new Map<string, string>();
  for (const [name, source] of call.sent) {
    const isNew = !mapping.has(name) && !fixed.has(name) && name !== locator?.param && !call.inQuery.has(name);
    const bare = isNew && prefix !== undefined && name.startsWith(prefix) ? name.slice(prefix.length) : "";
    const field = mapping.get(name) ?? (bare && (keepsAnything || isField(bare)) ? bare : undefined);
    if (!field || (field === keyField && (kind !== "create" || source === "null"))) continue;
    const needsType = source[0] === '"' && (call.untyped.has(name) || field === keyField);
    fields.set(field, needsType ? typedLike(plain(source), sightings.samples.get(field)) : source);
  }
  return fields;
}

const MOST_COMPARED_ITEMS = 100;

/** Where a field names a nested object, as `authorId` names `author`, that object as another item with the same value has it. */
function nestedFor(sent: Fields, items: readonly Item[], keyField: string | undefined): [string, string][] {
  const some = items.slice(0, MOST_COMPARED_ITEMS);
  const nestedKeys = [...(some[0]?.fields.keys() ?? [])].filter((name) => name.endsWith(`.${keyField}`));
  return [...sent].flatMap(([field, source]) =>
    nestedKeys
      .filter((name) => some.length > 1 && some.every(({ fields }) => fields.get(name) === fields.get(field)))
      .flatMap((name) => {
        const like = items.find(({ fields }) => fields.get(name) === source);
        return [...(like?.fields ?? [])].filter(([other]) =>
          other.startsWith(name.slice(0, name.lastIndexOf(".") + 1)),
        );
      }),
  );
}

function valueAfter(
  effect: SideEffect,
  old: string | undefined,
  sample: string,
  key: string,
  next: () => string,
): string {
  if (effect.kind === "keyed")
    return withOtherKey(effect.source, effect.key, JSON.stringify(key).slice(1, -1)) ?? effect.source;
  if (effect.kind === "set") return effect.source;
  if (effect.kind === "add") return typedLike(String((Number(plain(old ?? "0")) || 0) + effect.amount), sample);
  return effect.kind === "toggle" ? String(old !== "true") : effect.kind === "now" ? timeLike(sample) : next();
}

/** The item after a create or an update. */
export function written(
  asked: ItemCall,
  earlier: Item | undefined,
  changes: ItemChanges,
  recorded: RecordedWrite | undefined,
): { item: Item; issued: Map<string, string> } {
  const { collection, endpoint } = asked;
  const { sightings, keyField } = collection;
  const sent = sentFields(asked);
  const set = new Map([...nestedFor(sent, changes.storeOf(collection).all(), keyField), ...sent]);
  const issued = new Map<string, string>();
  // Later pushes and requests of the recording have the recorded key. It is kept, unless it would be out of order.
  const asRecorded = changes.hasIssued(collection) ? undefined : recorded?.changes;
  const effects = new Map<string, SideEffect>([
    ...(!earlier && keyField ? [[keyField, { kind: "unique" }] as const] : []),
    ...endpoint.effects,
  ]);
  for (const [field, effect] of effects) {
    const next = (): string =>
      asRecorded?.get(field) ?? (issued.set(field, changes.nextValue(collection, field)).get(field) as string);
    if (!set.has(field))
      set.set(
        field,
        valueAfter(
          effect,
          earlier?.fields.get(field),
          sightings.samples.get(field) ?? "",
          sightings.keyOf(set) ?? "",
          next,
        ),
      );
  }
  const mapped = [...endpoint.mapping.values()].filter((field) => field !== undefined);
  const unsent = endpoint.replaces
    ? [...sightings.samples.keys(), ...(earlier?.fields.keys() ?? [])]
    : earlier
      ? []
      : mapped;
  const isSet = (name: string): boolean =>
    name === keyField || set.has(name) || [...set.keys()].some((other) => areNested(name, other));
  for (const name of unsent.filter((one) => !isSet(one))) set.set(name, ABSENT);
  const fields = withFields(earlier?.fields ?? new Map(), set);
  return { item: { key: earlier?.key ?? sightings.keyOf(fields) ?? "", fields, born: 0 }, issued };
}
