// What a request's other recorded responses say about one that is about to be derived.

import { plain } from "../../messages/formats/json/tree.js";
import { DAY_MS, withoutTimesNear } from "../../messages/formats/values/time.js";
import type { Lessons } from "../../model/collections/areas.js";
import { type Call, haveSameParams, onRoute } from "../../model/collections/call.js";
import type { Collection, Exchange } from "../../model/collections/model.js";
import { outlineOf } from "../../model/collections/outline.js";
import type { Store } from "../../model/collections/store.js";
import { storeAfter } from "./changes.js";
import { Copies } from "./copies.js";
import type { ItemCall } from "./item-call.js";

/** Of one endpoint's responses, only the latest are looked at. */
const MOST_COMPARED = 20;
const REFUSALS = [400, 409, 422];

const idOfEndpoint = ({ method, address, operation }: Call): string => `${method} ${address.path} ${operation}`;
const readsByEndpoint = new WeakMap<Lessons, Map<string, Exchange[]>>();

function readsLike(call: Call, lessons: Lessons): Exchange[] {
  const all = readsByEndpoint.getOrInsertComputed(lessons, () =>
    Map.groupBy(
      [...lessons.exchanges.values()]
        .filter(({ mayRead, status, body }) => mayRead && status < 300 && body)
        .sort((a, b) => a.time - b.time),
      (exchange) => idOfEndpoint(exchange.call),
    ),
  );
  return all.get(idOfEndpoint(call))?.slice(-MOST_COMPARED) ?? [];
}

const sameReads = ({ call }: Exchange, lessons: Lessons): Exchange[] =>
  readsLike(call, lessons).filter((other) => haveSameParams(other.call, call));

export const storeAt = (collection: Collection, time: number): Store =>
  storeAfter(collection, ({ exchange }) => exchange.time < time);

/** A read that was under way together with a write may show the items before it or after it. */
const isClear = ({ time, end }: Exchange, { writes }: Collection): boolean =>
  writes.every(({ exchange }) => exchange.end < time || exchange.time > end);

const followed = new WeakMap<Lessons, Map<string, readonly Collection[]>>();

/** The collections whose nested copies keep up at this endpoint. The price in an old order is shown not to. */
export function collectionsFollowedBy(call: Call, lessons: Lessons): readonly Collection[] {
  const reads = readsLike(call, lessons);
  if (!reads.length) return lessons.collections;
  const keepsUp = (collection: Collection): boolean =>
    !collection.writes.length ||
    reads.every((read) => {
      if (!read.body || !isClear(read, collection) || collection.listings.has(read.entry)) return true;
      return new Copies([collection], () => storeAt(collection, read.time)).inResponse(read.body) === read.body.source;
    });
  return followed
    .getOrInsertComputed(lessons, () => new Map())
    .getOrInsertComputed(idOfEndpoint(call), () => lessons.collections.filter(keepsUp));
}

export const countOf = ({ lists }: Collection, store: Store): number =>
  store.all().length + Math.max(0, ...lists.map(({ unseen }) => unseen.get("") ?? 0));

/** The values of a response that lie in no array. That of a bare value has no name. */
export function outerValuesOf(exchange: Exchange): readonly (readonly [name: string, source: string])[] {
  const { body } = exchange;
  return body && !body.isObject && !body.isArray ? [["", body.source.trim()]] : outlineOf(exchange);
}

/** The names of the values that were the number of a collection's items each time, and changed with it. */
export function countsIn(exchange: Exchange, collection: Collection, lessons: Lessons): string[] {
  const reads = sameReads(exchange, lessons).filter((read) => isClear(read, collection));
  const counts = reads.map(({ time }) => String(countOf(collection, storeAt(collection, time))));
  if (new Set(counts).size < 2) return [];
  const columns = reads.map((read) => new Map(outerValuesOf(read)));
  return outerValuesOf(exchange)
    .map(([name]) => name)
    .filter((name) => columns.every((values, index) => plain(values.get(name) ?? '""') === counts[index]));
}

/** Whether a recorded write to a collection changed this read in a way that its copies of the items don't explain. */
export function changesWith(exchange: Exchange, collection: Collection, lessons: Lessons): boolean {
  const reads = sameReads(exchange, lessons);
  return reads.slice(1).some((after, index) => {
    const before = reads[index] as Exchange;
    const isAcross = collection.writes.some(({ exchange: { time } }) => time > before.time && time < after.time);
    if (!isAcross || !before.body || !after.body) return false;
    const explained = new Copies(lessons.collections, (one) => storeAt(one, after.time)).inResponse(before.body);
    const [expected, got] = [explained, after.body.source].map((text) =>
      withoutTimesNear(text, after.entry.startedAt, DAY_MS),
    );
    return expected !== got;
  });
}

/** A recorded refusal that had one value which no accepted write had, if this write has that value too. */
export function recordedRefusalFor(
  { endpoint, call }: ItemCall,
  lessons: Lessons,
): { exchange: Exchange; name: string } | undefined {
  const like = [...lessons.exchanges.values()].filter((exchange) => onRoute(endpoint.route, exchange.call));
  const accepted = like.filter(({ status }) => status < 300);
  for (const exchange of accepted.length ? like.filter(({ status }) => REFUSALS.includes(status)) : []) {
    const [odd, ...more] = [...exchange.call.sent].filter(
      ([name, source]) =>
        name !== endpoint.locator?.param && accepted.every((one) => one.call.sent.get(name) !== source),
    );
    if (odd && !more.length && call.sent.get(odd[0]) === odd[1]) return { exchange, name: odd[0] };
  }
  return undefined;
}
