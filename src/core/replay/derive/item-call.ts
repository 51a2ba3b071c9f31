// Which of a collection's endpoints takes a request, and which item that names.

import { between, type Call, onRoute, textOfParam } from "../../model/collections/call.js";
import { type Item, textIn } from "../../model/collections/fields.js";
import type { Collection, ItemEndpoint } from "../../model/collections/model.js";
import type { Store } from "../../model/collections/store.js";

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
