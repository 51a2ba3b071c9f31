import { describeRoute, onRoute } from "../call.js";
import type { Item } from "../fields.js";
import { formOf } from "../list-rule.js";
import type { Collection, Exchange, ListEndpoint, RecordedWrite } from "../model.js";
import { Shape } from "../shape.js";
import { Store } from "../store.js";
import { assumedEndpoints } from "./assumed.js";
import { type Claim, claimsAmong, singletonsAmong } from "./claims.js";
import { deedsAmong } from "./deeds.js";
import { endpointsOf, recordedWriteOf } from "./endpoints.js";
import { learnEnvelope } from "./envelope.js";
import { type Declaration, type FoundCollection, type FoundList, findCollections, type Listing } from "./find.js";
import { findListRule } from "./list-rules.js";
import { placesIn } from "./reading.js";
import type { Observation } from "./roles.js";
import { splitOf } from "./splits.js";

export interface Learnt {
  readonly collections: readonly Collection[];
  /** The lists that are no collection, each with the reason. */
  readonly refused: readonly string[];
}

/** Each field is as it was first seen. */
function initialItems(
  { sightings }: FoundCollection,
  writes: readonly RecordedWrite[],
  created: ReadonlySet<string>,
): Map<string, Item> {
  const written = Map.groupBy(writes, ({ key }) => key);
  const items = new Map<string, Item>();
  for (const [key, all] of sightings.byKey) {
    if (created.has(key)) continue;
    const [first] = all;
    const fields = all.length === 1 && first ? first.fields : new Map<string, string>();
    const wasAdded = (name: string, time: number): boolean =>
      written.get(key)?.some(({ exchange, changes }) => exchange.time <= time && changes?.has(name)) === true &&
      first !== undefined &&
      first.time < time;
    if (fields instanceof Map && all.length > 1)
      for (const { time, fields: seen } of all)
        for (const [name, source] of seen) if (!fields.has(name) && !wasAdded(name, time)) fields.set(name, source);
    items.set(key, { key, fields, born: 0 });
  }
  return items;
}

/** Whether a list comes along with a longer one, as the people who are named in a list of articles may. */
function isBeside({ listings }: FoundList): boolean {
  const hasLonger = ({ exchange, rows }: Listing): boolean =>
    placesIn(exchange.body).some(
      ({ json }) =>
        json.isArray &&
        json.members.length > rows.length &&
        json.members[0]?.value.isObject &&
        json.members[0].value.members.length > 1 &&
        json.source.length > 2 * rows.reduce((sum, row) => sum + row.json.source.length, 0) &&
        rows.every(({ key }) => json.source.includes(key)) &&
        rows.length > 0,
    );
  return 2 * listings.filter(hasLonger).length > listings.length;
}

/** A response that was under way together with a write may show the items before it or after it, so it proves nothing. */
function observationsOf(
  { listings }: FoundList,
  items: Collection["items"],
  writes: readonly RecordedWrite[],
): Observation[] {
  const store = new Store(items);
  let made = 0;
  return listings.flatMap((listing) => {
    const { time, end } = listing.exchange;
    for (; made < writes.length && (writes[made] as RecordedWrite).exchange.time < time; made++)
      store.replay(writes[made] as RecordedWrite);
    const isUnclear = (writes[made - 1]?.exchange.end ?? 0) > end || (writes[made]?.exchange.end ?? Infinity) < end;
    return isUnclear ? [] : { ...listing, items: store.all() };
  });
}

function learnList(
  list: FoundList,
  observations: readonly Observation[],
  { sightings, isProven }: FoundCollection,
  refused: string[],
): ListEndpoint[] {
  const { route, path } = list;
  const verdict = findListRule(observations, sightings, isProven);
  if (
    verdict &&
    isBeside(list) &&
    (verdict.rule.paging.start || verdict.rule.paging.limit || verdict.rule.filters.length)
  ) {
    refused.push(
      `${path.join(".")} of ${describeRoute(route)} keeps its recorded rows, since the parameters are for a longer list in that response`,
    );
    return [];
  }
  if (!verdict) {
    refused.push(
      `${describeRoute(route)} keeps its recorded rows, since no filter, order and page size explains all of its responses`,
    );
    return [];
  }
  for (const param of verdict.unknown)
    refused.push(
      `${param} of ${describeRoute(route)} is not understood, since no meaning of it explains the recorded responses`,
    );
  if (verdict.rivals.length)
    refused.push(
      `${describeRoute(route)} could page in more than one way, so a page is derived only where those agree`,
    );
  const covered = verdict.explained.map(({ observation }) => observation);
  const forms = [...Map.groupBy(covered, ({ call }) => formOf(verdict.rule, call.params))].map(([form, same]) => {
    const shape = Shape.of(
      same.flatMap(({ rows }) => rows),
      sightings,
      route.operation.includes("\n"),
    );
    return [form, { templates: same.map(({ exchange }) => ({ exchange, path })), shape }] as const;
  });
  const afterGap = new Set(
    verdict.explained.flatMap(({ isAfterGap, observation }) => (isAfterGap ? observation.exchange.entry : [])),
  );
  return [{ route, ...learnEnvelope(verdict, path), rivals: verdict.rivals, forms: new Map(forms), afterGap }];
}

function learnCollection(found: FoundCollection, claims: readonly Claim[], exchanges: readonly Exchange[]): Collection {
  const { name, sightings } = found;
  const deeds = deedsAmong(claims);
  const writes = deeds.filter(({ kind }) => kind !== "read").map(recordedWriteOf);
  const items = initialItems(found, writes, new Set(deeds.flatMap(({ kind, key }) => (kind === "create" ? key : []))));
  const refused: string[] = [];
  const lists = found.lists.flatMap((list) => learnList(list, observationsOf(list, items, writes), found, refused));
  const learnt = endpointsOf(deeds);
  const missing = exchanges.flatMap((exchange) => {
    const read = learnt.find(({ kind, route }) => kind === "read" && onRoute(route, exchange.call));
    const key = read?.locator && onRoute(read.route, exchange.call)?.params.get(read.locator.param)?.join();
    const isEmpty =
      exchange.status === 200 &&
      read?.template.path &&
      (exchange.body?.at(read.template.path)?.source ?? "null") === "null";
    return key !== undefined && (exchange.status === 404 || exchange.status === 410 || isEmpty)
      ? { exchange, key }
      : [];
  });
  const endpoints = [...learnt, ...assumedEndpoints(found, learnt, exchanges)];
  const listings = new Set(found.lists.flatMap((list) => list.listings.map(({ exchange }) => exchange.entry)));
  return { name, keyField: sightings.keyField, items, sightings, writes, lists, listings, endpoints, missing, refused };
}

/** `exchanges` are of one host, in the order of time. */
export function learn(exchanges: readonly Exchange[], declarations: readonly Declaration[]): Learnt {
  const { found: all, refused } = findCollections(exchanges, declarations);
  const found = all.filter((one) => {
    const why = one.declaration ? undefined : splitOf(one, exchanges);
    if (why) refused.push(why);
    return !why;
  });
  const claims = claimsAmong(exchanges, found);
  const claimed = new Set(
    [
      ...claims.filter(({ score }) => score > 0),
      ...found.flatMap(({ lists }) => lists.flatMap(({ listings }) => listings)),
    ].map(({ exchange }) => exchange),
  );
  const singles = Map.groupBy(
    singletonsAmong(exchanges.filter((exchange) => !claimed.has(exchange))),
    ({ collection }) => collection,
  );
  const byCollection = Map.groupBy(claims, ({ collection }) => collection);
  const collections = [
    ...found.map((one) => learnCollection(one, byCollection.get(one) ?? [], exchanges)),
    ...[...singles]
      .map(([one, own]) => learnCollection(one, own, exchanges))
      .filter(({ endpoints }) => endpoints.some(({ kind }) => kind === "update")),
  ];
  return { collections, refused };
}
