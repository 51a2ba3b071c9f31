// What each request did to its item, going by the responses around it.

import { plain } from "../../../messages/formats/json/tree.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { TICK_MS } from "../../timeline/traffic.js";
import { idOfRoute, textOfParam } from "../call.js";
import { type Fields, mayIdentify } from "../fields.js";
import type { ItemEndpoint } from "../model.js";
import { outlineOf } from "../outline.js";
import type { Shown } from "../shape.js";
import type { Claim } from "./claims.js";
import type { FoundCollection, FoundList, Listing } from "./find.js";
import { depthBelow, sentTexts } from "./reading.js";

/** A claim that the recording bears out. */
export interface Deed extends Claim {
  readonly kind: ItemEndpoint["kind"];
  readonly before: Fields | undefined;
  /** Undefined if the recording never shows it. */
  readonly after: Fields | undefined;
  /** The fields that its row in a list has afterwards, and didn't have before. */
  readonly gained: readonly string[];
}

/** The same request for a list, before a time and after it. */
function listingsAround({ lists }: FoundCollection, time: number): [Listing, Listing][] {
  const sameRequest = ({ call: { params } }: Listing): string =>
    [...params.keys()]
      .sort()
      .map((name) => `${name}=${textOfParam(params, name)}`)
      .join("&");
  return lists.flatMap(({ listings }) =>
    [...Map.groupBy(listings, sameRequest).values()].flatMap((same): [Listing, Listing][] => {
      const [before, after] = [
        same.findLast(({ exchange }) => exchange.time < time),
        same.find(({ exchange }) => exchange.time > time),
      ];
      return before && after ? [[before, after]] : [];
    }),
  );
}

const indexIn = ({ rows }: Listing, key: string | undefined): number => rows.findIndex((row) => row.key === key);

function fieldsGainedBy({ collection, key, exchange }: Claim): string[] {
  return listingsAround(collection, exchange.time).flatMap((pair) => {
    const [before, after] = pair.map(({ rows }) => rows.find((row) => row.key === key)?.fields);
    return before && after ? [...after.keys()].filter((name) => !before.has(name)) : [];
  });
}

/** HTTP's own headers whose numbers move by one for reasons of their own. */
const COUNTS_BY_ITSELF = /^(?:content-length|age)$|rate-?limit/;

/** Whether a number beside a list went up or down by one, as a total does. */
function countsOn([before, after]: readonly [Listing, Listing], amount: number): boolean {
  const [old, current] = [before, after].map(
    ({ exchange }) =>
      new Map([...outlineOf(exchange), ...exchange.headers.filter(([name]) => !COUNTS_BY_ITSELF.test(name))]),
  );
  return [...(current ?? [])].some(
    ([name, value]) => /^\d+$/.test(value) && Number(value) - Number(old?.get(name)) === amount,
  );
}

/** The time of a list that shows an item gone, and not merely pushed to the next page. */
function timeOfVanishing({ collection, key, exchange: { time } }: Claim): number | undefined {
  if (collection.sightings.byKey.get(key)?.some((one) => one.time > time)) return undefined;
  const pair = listingsAround(collection, time).find(([before, after]) => {
    const at = indexIn(before, key);
    if (countsOn([before, after], -1)) return true;
    const isNew = (row: Shown): boolean => indexIn(before, row.key) < 0;
    const lastOld = after.rows.findLastIndex((row) => !isNew(row));
    return (
      at >= 0 &&
      (after.rows.length < before.rows.length ||
        indexIn(after, before.rows[at + 1]?.key) >= 0 ||
        !after.rows.slice(0, lastOld).some(isNew))
    );
  });
  return pair?.[1].exchange.time;
}

/** Whether a request is below a list that has only some of the items, such as favourites, while they are read at another's URL. */
function onlyUnlists({ collection, exchange: { call, time }, key }: Claim, claims: readonly Claim[]): boolean {
  const { lists, sightings } = collection;
  const home = lists.find(({ route }) => depthBelow(route, call) === 1);
  const others = lists.filter((list) => list !== home);
  const isReadBelow = ({ route }: FoundList): boolean =>
    claims.some(({ exchange }) => exchange.call.method === "GET" && depthBelow(route, exchange.call) === 1);
  if (!home || home.route.steps.includes(undefined) || isReadBelow(home) || !others.some(isReadBelow)) return false;
  const listed = new Set(home.listings.flatMap(({ rows }) => rows.map((row) => row.key)));
  const leavesOthers = listingsAround({ ...collection, lists: others }, time).some(
    ([before, after]) => indexIn(before, key) >= 0 && indexIn(after, key) < 0,
  );
  return listed.size < sightings.byKey.size && !leavesOthers;
}

/** The same for two calls that differ only in their item. */
const purposeOf = ({ exchange: { call }, locator, route }: Claim): string =>
  idOfRoute(route) +
  JSON.stringify([...call.params].filter(([name, values]) => name !== locator?.param && !looksRandom(values.join())));

const differ = (before: Fields, after: Fields): boolean =>
  [...after].some(([name, source]) => before.has(name) && before.get(name) !== source);

/** What each claim on one collection did. A request is a create, an update or a delete by its effect, and not by its name. */
export function deedsAmong(all: readonly Claim[]): Deed[] {
  const claims = all.filter(({ exchange }) => exchange.status < 300 && !exchange.body?.at(["errors", "0"]));
  const byKey = Map.groupBy(claims, ({ key }) => key);
  const isSeenLater = ({ collection, key, exchange }: Claim): boolean =>
    collection.sightings.byKey.get(key)?.some(({ time }) => time > exchange.time) === true;
  const returning = new Set(claims.filter(isSeenLater).map(purposeOf));
  function deedOf(claim: Claim): Deed | undefined {
    const { exchange, collection, key, shown, locator, isAtHome } = claim;
    const { time, call, mayRead, mayWrite, status } = exchange;
    const { sightings } = collection;
    const before = sightings.before(key, time);
    const rivalBefore = (end: number): boolean =>
      (byKey.get(key) ?? []).some(
        (other) => other.exchange.mayWrite && other.exchange.time > time && other.exchange.time < end,
      );
    const next = sightings.byKey.get(key)?.find((one) => one.time > time);
    const seenNext = next && !rivalBefore(next.time + TICK_MS / 2) ? next.fields : undefined;
    const after = shown || seenNext ? new Map([...(seenNext ?? []), ...(shown?.fields ?? [])]) : undefined;
    const hasMore = mayWrite && before && [...(seenNext?.keys() ?? [])].some((name) => !before.has(name));
    const gained = hasMore ? fieldsGainedBy(claim) : [];
    const deed = (kind: Deed["kind"]): Deed => ({ ...claim, kind, before, after, gained });
    const isWhole = (shown?.fields.size ?? 0) > 1 && claim.score > 0;
    if (!mayWrite) return isWhole || (shown && !sightings.keyField) ? deed("read") : undefined;
    const echoes = [...(after ?? [])].some(
      ([name, source]) => name !== sightings.keyField && mayIdentify(source) && sentTexts(exchange).has(plain(source)),
    );
    if (!before && call.method !== "DELETE" && call.method !== "PATCH") {
      const around = listingsAround(collection, time);
      const appears = around.some((pair) => indexIn(pair[1], key) >= 0 || (!locator && countsOn(pair, 1)));
      const first = sightings.byKey.get(key)?.find(({ fields }) => fields.size > 2 || shown === undefined)?.fields;
      const lengthens = around.some(
        ([old, current]) => indexIn(current, key) >= 0 && current.rows.length === old.rows.length + 1,
      );
      const isFirstToShow = (byKey.get(key) ?? []).find((one) => one.exchange.mayWrite) === claim;
      if (
        (echoes || status === 201 || (first && !shown) || (lengthens && isFirstToShow)) &&
        (appears || (!mayRead && claim.score > 0) || (isAtHome && !locator))
      )
        return { ...deed("create"), after: after ?? first };
    }
    if (!locator && sightings.keyField) return undefined;
    const gone = /^(?:POST|DELETE)$/.test(call.method) ? timeOfVanishing(claim) : undefined;
    const changed = before && after && (differ(before, after) || gained.length > 0);
    const isOwnUrl = isAtHome && collection.lists.some(({ route }) => [0, 1].includes(depthBelow(route, call)));
    const neverReturns = !returning.has(purposeOf(claim));
    if (call.method === "DELETE" && onlyUnlists(claim, claims)) return undefined;
    if (call.method === "DELETE" && !next && (isOwnUrl || gone)) return deed("delete");
    if (gone && !rivalBefore(gone) && neverReturns && !(changed && shown) && call.method === "POST")
      return deed("delete");
    // An unknown POST that returns the item may have found it changed by an earlier write.
    const causes = shown ? !mayRead || echoes || !seenChangeBefore(claim) : true;
    if (changed && causes && (shown || !mayRead || echoes || isAtHome)) return deed("update");
    if (/^(?:PUT|PATCH)$/.test(call.method) && (isOwnUrl || !sightings.keyField || isWhole)) return deed("update");
    return isWhole && mayRead ? deed("read") : undefined;
  }
  function seenChangeBefore({ key, exchange: { time }, collection }: Claim): boolean {
    const last = collection.sightings.byKey.get(key)?.findLast((one) => one.time < time)?.time ?? time;
    return (byKey.get(key) ?? []).some(
      (other) => other.exchange.mayWrite && !other.shown && other.exchange.time > last && other.exchange.time < time,
    );
  }
  const deeds = claims.flatMap((claim) => deedOf(claim) ?? []);
  return [...Map.groupBy(deeds, ({ exchange }) => exchange).values()].map(([first]) => first as Deed);
}
