import { plain } from "../../messages/formats/json/tree.js";
import { EPOCH_TIME } from "../../messages/formats/values/time.js";
import { getHeader, type Header } from "../../messages/http/headers.js";
import { between, type Call, onRoute, textOfParam } from "../../model/collections/call.js";
import {
  areNested,
  type Fields,
  type Item,
  lastStepOf,
  nameOf,
  textIn,
  withFields,
} from "../../model/collections/fields.js";
import { withOtherKey } from "../../model/collections/keys.js";
import type { Collection, ItemEndpoint, RecordedWrite, SideEffect } from "../../model/collections/model.js";
import { outlineOf } from "../../model/collections/outline.js";
import { ABSENT } from "../../model/collections/shape.js";
import type { Store } from "../../model/collections/store.js";
import { escapeRegex } from "../../util/text.js";
import type { ItemChanges } from "./changes.js";
import { type Derivation, describeBorrowed, echoesOf, HAS_BARE_ID, typedLike, withValues } from "./derivation.js";

/** A call that an endpoint takes, with the route's open steps as parameters. */
export interface ItemCall {
  readonly collection: Collection;
  readonly endpoint: ItemEndpoint;
  readonly call: Call;
  /** What it names its item by. */
  readonly name: string | undefined;
}

function takes({ kind, fixed, mapping, locator, prefix }: ItemEndpoint, { params, inQuery }: Call): boolean {
  const isKnown = (name: string): boolean =>
    name === locator?.param ||
    name[0] === "/" ||
    fixed.has(name) ||
    [...mapping.keys()].some((other) => other === name || name.startsWith(`${other}.`));
  // An array of several items is no one item's fields, and nor is an array of one where none was recorded.
  if (
    [...params.keys()].some(
      (name) => /^\d+\./.test(name) && !inQuery.has(name) && !(prefix && name.startsWith(prefix)) && !fixed.has(name),
    )
  )
    return false;
  const mayBeField = (name: string): boolean =>
    (kind === "create" || kind === "update") && prefix !== undefined && !inQuery.has(name);
  return (
    [...fixed].every(([name, value]) => textOfParam(params, name) === value) &&
    [...params.keys()].every((name) => isKnown(name) || mayBeField(name))
  );
}

export function itemCallsFor(collection: Collection, given: Call): ItemCall[] {
  return collection.endpoints.flatMap((endpoint) => {
    const { route, locator } = endpoint;
    const call = onRoute(route, given);
    const name = locator && between(locator, (call && textOfParam(call.params, locator.param)) ?? "");
    return call && takes(endpoint, call) && (!locator || name !== undefined)
      ? { collection, endpoint, call, name }
      : [];
  });
}

/** Undefined if no item has ever had that name. */
export function keyFor({ collection, endpoint: { locator }, name = "" }: ItemCall, store: Store): string | undefined {
  const { sightings, keyField } = collection;
  if (!locator || locator.field === keyField)
    return sightings.byKey.has(name) || store.changes.has(name) ? name : undefined;
  const isNamed = ({ fields }: Item): boolean => textIn(fields, locator.field) === name;
  return (
    (store.all().find(isNamed) ?? [...store.deleted.values()].find(isNamed))?.key ??
    sightings.holdersOf(locator.field, name)[0]
  );
}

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
function written(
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

function respond(
  { collection, endpoint, call }: ItemCall,
  item: Item,
  deed: string,
  patch: (text: string) => string,
): Derivation {
  const { template, shape, assumed, kind, locator } = endpoint;
  const { exchange, path, key } = template;
  const rendered = shape?.render(item);
  const values = echoesOf(exchange, call);
  const pairsCall = (name: string): boolean => exchange.call.sent.has(name) && !exchange.call.params.has(name);
  for (const [name, source] of outlineOf(exchange))
    if (
      key &&
      plain(source) === key &&
      !pairsCall(name) &&
      (lastStepOf(name) === collection.keyField || !/^[01]$/.test(key))
    )
      values.set(name, typedLike(item.key, source));
  if (rendered && path) values.set(nameOf(path), patch(rendered.text));
  const location = assumed ? "" : getHeader(exchange.headers, "location");
  const { field = "" } = locator ?? collection.endpoints.find((one) => one.locator)?.locator ?? {};
  const name = encodeURIComponent((textIn(item.fields, field) ?? item.key).toWellFormed());
  const [, folder = "", last = "", slash = ""] = /^(.*?)([^/]*)(\/?)$/.exec(location ?? "") ?? [];
  const own = withOtherKey(last, key, encodeURIComponent(item.key.toWellFormed())) ?? name;
  const headers: Header[] = location === undefined ? [] : [["location", last && folder + own + slash]];
  const isEmpty = assumed !== undefined && kind === "delete";
  const isFromList = assumed !== undefined && !key;
  return {
    template: exchange,
    status: assumed ?? exchange.status,
    text: isEmpty ? "" : exchange.body ? withValues(exchange.body, values) : exchange.text,
    headers: [
      ...headers,
      ...(isEmpty ? [["content-type", ""] as const] : []),
      ...(isFromList ? listHeadersOf(collection) : []),
    ],
    why: `${assumed && kind !== "read" ? `assumed, since no such ${call.method} was recorded: ` : ""}${deed}${describeBorrowed(rendered?.borrowed ?? [])}${rendered?.isIncomplete ? HAS_BARE_ID : ""}`,
    isInDoubt: rendered?.isIncomplete === true,
  };
}

const listHeadersOf = ({ lists }: Collection): Header[] =>
  lists.flatMap(({ formulas }) => [...formulas.headers.keys()].map((name): Header => [name, ""]));

function missing({ collection, endpoint: { template, route }, call, name = "" }: ItemCall): Derivation {
  const why = `${collection.name} has no item ${name} in this session`;
  const known = collection.missing.find(({ exchange }) =>
    route.operation
      ? exchange.call.operation === route.operation
      : route.method !== "POST" || exchange.call.address.path === call.address.path,
  );
  if (known) {
    const { exchange, key } = known;
    const spelled = JSON.stringify(name).slice(1, -1);
    const old = new RegExp(`(?<![\\w.-])${escapeRegex(key)}(?![\\w-])`, "g");
    const values = outlineOf(exchange).flatMap(([field, source]): [string, string][] =>
      source[0] === '"' ? [[field, source.replace(old, () => spelled)]] : [],
    );
    const text = exchange.body
      ? withValues(exchange.body, new Map([...values, ...echoesOf(exchange, call)]))
      : exchange.text;
    return { template: exchange, status: exchange.status, text, headers: [], why };
  }
  const { exchange, path } = template;
  // A protocol that has one URL for everything says "nothing" in the body.
  if (route.method === "POST" && !route.steps.includes(undefined) && exchange.body && path?.length) {
    const text = withValues(exchange.body, echoesOf(exchange, call).set(nameOf(path), "null"));
    return { template: exchange, status: exchange.status, text, headers: [], why };
  }
  const headers: Header[] = [["content-type", "application/json"], ["location", ""], ...listHeadersOf(collection)];
  return { template: exchange, status: 404, text: JSON.stringify({ error: "Not Found" }), headers, why };
}

/** Undefined for an item that was never seen. It changes nothing: a write's effect is in `change`. */
export function deriveItem(
  calls: readonly ItemCall[],
  store: Store,
  changes: ItemChanges,
  patch: (text: string) => string,
  recorded?: RecordedWrite,
): Derivation | undefined {
  const itemOf = (one: ItemCall): Item | undefined => {
    const key = one.endpoint.kind === "create" && !one.endpoint.locator ? undefined : keyFor(one, store);
    return key === undefined ? undefined : store.get(key);
  };
  // One PUT may create or update, by whether the item is there.
  const asked =
    calls.find((one) => (one.endpoint.kind === "create") === (itemOf(one) === undefined)) ??
    calls.find(({ endpoint }) => endpoint.kind !== "create");
  if (!asked) return undefined;
  const {
    collection,
    endpoint: { kind },
  } = asked;
  const earlier = itemOf(asked);
  if (!earlier && kind !== "create") return keyFor(asked, store) === undefined ? undefined : missing(asked);
  const about = (item: Item): string =>
    collection.keyField ? `the item ${item.key} of ${collection.name}` : collection.name;
  if (earlier && kind === "read") return respond(asked, earlier, `${about(earlier)}, as it is in this session`, patch);
  const { item, issued } =
    earlier && kind === "delete"
      ? { item: earlier, issued: new Map<string, string>() }
      : written(asked, earlier, changes, recorded);
  // What the API says to a key that is taken can't be known.
  if (!earlier && store.get(item.key)) return undefined;
  const change = { collection, key: item.key, fields: kind === "delete" ? undefined : item.fields, issued, recorded };
  return { ...respond(asked, item, `${kind}d ${about(item)} in this session`, patch), change };
}
