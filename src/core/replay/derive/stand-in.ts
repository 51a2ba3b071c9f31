// A session's first new item takes the place of the one that the recording created, and gets what was recorded for that.

import { editLeaves } from "../../messages/formats/json/json.js";
import { plain } from "../../messages/formats/json/tree.js";
import type { Lessons } from "../../model/collections/areas.js";
import type { Call } from "../../model/collections/call.js";
import { type Item, isScalar, lastStepOf } from "../../model/collections/fields.js";
import type { Collection, RecordedWrite } from "../../model/collections/model.js";
import type { ItemChanges } from "./changes.js";
import { typedLike } from "./derivation.js";
import { itemCallsFor } from "./item-call.js";

export interface StandIn {
  /** The request's path, for the recorded item. */
  readonly path: string;
  readonly why: string;
  /** Puts the session's own key and values into a recorded body. */
  withOwnValues(text: string): string;
}

/** It gives way once the recorded create has been sent. */
function pairIn(collection: Collection, changes: ItemChanges): [Item, RecordedWrite] | undefined {
  const create = collection.writes.find(({ key }) => !collection.items.has(key));
  if (!create || !changes.hasDeparted(collection) || changes.hasMade(collection, create)) return undefined;
  const store = changes.storeOf(collection);
  const key = store.changes.keys().find((one) => !collection.sightings.byKey.has(one));
  const own = key === undefined ? undefined : store.get(key);
  return own && [own, create];
}

/** Whether the item changed with no write, as a job that finishes does. Otherwise the store knows all about it. */
function changesByItself({ sightings, writes }: Collection, create: RecordedWrite): boolean {
  const next = writes.find((write) => write.key === create.key && write !== create)?.exchange.time ?? Infinity;
  return (sightings.byKey.get(create.key) ?? []).some(
    ({ time, fields }) =>
      time < next && [...fields].some(([name, source]) => (create.changes?.get(name) ?? source) !== source),
  );
}

function withOwnValues(text: string, { keyField = "" }: Collection, own: Item, create: RecordedWrite): string {
  const others = [...own.fields].flatMap(([field, source]) => {
    const recorded = create.changes?.get(field);
    return recorded && source && recorded !== source && isScalar(source) ? { field, recorded, source } : [];
  });
  const edited = editLeaves(text, ({ path, source }) => {
    const name = String(path.at(-1));
    const namesKey = name !== keyField && name.toLowerCase().endsWith(lastStepOf(keyField).toLowerCase());
    if (namesKey && plain(source) === create.key) return typedLike(own.key, source);
    return others.find(({ field, recorded }) => recorded === source && lastStepOf(field) === name)?.source;
  });
  return edited ?? text;
}

/** For a read of that item's URL, or of one below it. */
export function standInFor({ collections }: Lessons, call: Call, changes: ItemChanges): StandIn | undefined {
  for (const collection of call.method === "GET" ? collections : []) {
    const [own, create] = pairIn(collection, changes) ?? [];
    if (!own || !create) continue;
    const home = create.exchange.call.steps.filter((step, index) => step || !index);
    if (call.steps[home.length] !== own.key || home.some((step, index) => step !== call.steps[index])) continue;
    const isItemItself = itemCallsFor(collection, call).some(({ endpoint }) => endpoint.kind === "read");
    if (isItemItself && !changesByItself(collection, create)) return undefined;
    return {
      path: call.address.path.split("/").with(home.length, encodeURIComponent(create.key.toWellFormed())).join("/"),
      why: `what was recorded for the item ${create.key} of ${collection.name}, for which this session's ${own.key} stands in`,
      withOwnValues: (text) => withOwnValues(text, collection, own, create),
    };
  }
  return undefined;
}
