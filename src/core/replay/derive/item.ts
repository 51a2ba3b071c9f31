import { plain } from "../../messages/formats/json/tree.js";
import { getHeader, type Header } from "../../messages/http/headers.js";
import { type Item, lastStepOf, nameOf, textIn } from "../../model/collections/fields.js";
import { withOtherKey } from "../../model/collections/keys.js";
import type { Collection, RecordedWrite } from "../../model/collections/model.js";
import { outlineOf } from "../../model/collections/outline.js";
import type { Store } from "../../model/collections/store.js";
import { escapeRegex } from "../../util/text.js";
import type { ItemChanges } from "./changes.js";
import { type Derivation, describeBorrowed, echoesOf, HAS_BARE_ID, typedLike, withValues } from "./derivation.js";
import { type ItemCall, keyFor } from "./item-call.js";
import { written } from "./written.js";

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
