// Which item each request may be about.

import { plain } from "../../../messages/formats/json/tree.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { haveSameParams, type Route, routeOf } from "../call.js";
import { fieldsOf, lastStepOf, mayIdentify } from "../fields.js";
import type { Exchange, Locator } from "../model.js";
import type { Shown } from "../shape.js";
import { Sightings, TYPE_FIELD } from "../sightings.js";
import type { FoundCollection } from "./find.js";
import { depthBelow, placesIn, type Reading, readingOf } from "./reading.js";

/** An exchange that may be about one item. */
export interface Claim {
  readonly exchange: Exchange;
  readonly collection: FoundCollection;
  readonly key: string;
  readonly locator: Locator | undefined;
  readonly route: Route;
  /** The item in the response. */
  readonly shown: (Shown & { readonly path: readonly string[] }) | undefined;
  /** Whether its URL is the list's own, or one below it. */
  readonly isAtHome: boolean;
  readonly score: number;
}

const FEW_COLLECTIONS = 20;

const openStepsOf = (route: Route | undefined): number[] =>
  route?.steps.flatMap((step, index) => (step === undefined ? index : [])) ?? [];

function claimsOn(collection: FoundCollection, { exchange, values, places, excused }: Reading): Claim[] {
  const { sightings, lists } = collection;
  const { call } = exchange;
  const keyField = sightings.keyField ?? "";
  const home = lists
    .map(({ route }) => ({ route, depth: depthBelow(route, call) }))
    .filter(({ depth }) => depth >= 0)
    .sort((a, b) => a.depth - b.depth)[0];
  const keyStep = home?.depth ? `/${call.steps.length - Number(call.steps.at(-1) === "") - home.depth}` : undefined;
  const parents = openStepsOf(home?.route);
  const objects = places.flatMap((place) => {
    const key = sightings.keyOf(place.fields);
    return key === undefined ? [] : { ...place, key };
  });
  const nearness =
    Math.max(...lists.map(({ route }) => route.steps.filter((step, index) => step === call.steps[index]).length)) / 100;
  function claim(key: string, locator: Locator | undefined): Claim {
    // An envelope may have an id of its own.
    const [own] = objects
      .filter((object) => object.key === key)
      .sort((a, b) => sightings.likeness(b.fields, excused) - sightings.likeness(a.fields, excused));
    const likeness = own ? sightings.likeness(own.fields, excused) : 0;
    const isAtHome = locator
      ? locator.param === keyStep || (home?.depth === 0 && !parents.includes(Number(locator.param.slice(1))))
      : home?.depth === 0;
    const type = own?.fields.get(TYPE_FIELD);
    const isOfType = type !== undefined && type === sightings.samples.get(TYPE_FIELD);
    const isNewOfKind =
      own !== undefined &&
      !locator &&
      !type &&
      own.fields.size > 2 &&
      [...own.fields.keys()].every((name) => sightings.samples.has(name));
    const isItem =
      likeness > 0 || isOfType || isNewOfKind || (isAtHome && (home?.depth ?? 0) <= 1) || (own?.fields.size ?? 0) <= 2;
    const open = locator?.param[0] === "/" ? [...parents, Number(locator.param.slice(1))] : parents;
    return {
      exchange,
      collection,
      key,
      locator,
      isAtHome,
      route: routeOf(call, open),
      shown: isItem && (isOfType || !type) ? own : undefined,
      score:
        own && (!isItem || (type && !isOfType)) && !isAtHome
          ? -1
          : likeness +
            (isNewOfKind ? 1 + nearness : 0) +
            50 * Number(isOfType) +
            (isAtHome ? 200 / (1 + (home?.depth ?? 0)) : 0),
    };
  }
  const isOld = (key: string): boolean => sightings.before(key, exchange.time) !== undefined;

  const isKey = (text: string): boolean => sightings.byKey.has(text) || objects.some(({ key }) => key === text);
  const hasKey = values.some(({ text }) => isKey(text) && sightings.before(text, exchange.time));
  const addressed = values.flatMap(({ text, ...place }) => {
    if (isKey(text)) return claim(text, { ...place, field: keyField });
    // A request may name an item by another field, such as a slug.
    const isRandomStep = place.param[0] === "/" && looksRandom(text);
    const mayName = (name: string): boolean =>
      place.param === keyStep || isRandomStep || (!hasKey && lastStepOf(place.param) === name);
    const isOwn = (name: string): boolean =>
      sightings.holdersOf(name, text).length === 1 &&
      sightings.isUnique(name) &&
      (place.param === keyStep || isOld(sightings.holdersOf(name, text)[0] ?? ""));
    const field = [...sightings.samples.keys()].find((name) => mayName(name) && isOwn(name));
    if (field) return claim(sightings.holdersOf(field, text)[0] as string, { ...place, field });
    return place.param === keyStep && home?.depth === 1 && exchange.status >= 400 && !place.before
      ? claim(text, { ...place, field: keyField })
      : [];
  });
  const made = exchange.mayWrite
    ? objects.filter(({ key }) => !isOld(key) && !addressed.some((one) => one.key === key))
    : [];
  return [...made.map(({ key }) => claim(key, undefined)), ...addressed].filter(({ score }) => score >= 0);
}

/** For a create that is only acknowledged: the item that turns up afterwards with one of its values. */
function laterItemFor(collection: FoundCollection, exchange: Exchange): Claim[] {
  const { sightings, lists } = collection;
  const home = lists.find(({ route }) => depthBelow(route, exchange.call) === 0);
  const texts = [...exchange.call.sent.values()]
    .filter((source) => source[0] === '"' && mayIdentify(source))
    .slice(0, 20)
    .map(plain);
  const key = texts
    .flatMap((text) =>
      [...sightings.samples.keys()].flatMap((name) =>
        sightings.holdersOf(name, text).length === 1 ? sightings.holdersOf(name, text) : [],
      ),
    )
    .find((one) => !sightings.before(one, exchange.time));
  const open = openStepsOf(home?.route);
  return key === undefined
    ? []
    : [
        {
          exchange,
          collection,
          key,
          locator: undefined,
          route: routeOf(exchange.call, open),
          shown: undefined,
          isAtHome: home !== undefined,
          score: home ? 200 : 0,
        },
      ];
}

/** The best claims of each exchange. A bare acknowledgement may have several, until its effect tells. */
export function claimsAmong(exchanges: readonly Exchange[], collections: readonly FoundCollection[]): Claim[] {
  const listed = new Set(
    collections.flatMap(({ lists }) => lists.flatMap(({ listings }) => listings.map(({ exchange }) => exchange))),
  );
  return exchanges.flatMap((exchange) => {
    const reading = readingOf(exchange);
    // Among many collections, only those above its path are worth the time.
    const homes = collections.filter(({ lists }) => lists.some(({ route }) => depthBelow(route, exchange.call) >= 0));
    const own = (homes.length && collections.length > FEW_COLLECTIONS ? homes : collections).flatMap((collection) => {
      if (
        collection.lists.some(
          ({ listings }) => listed.has(exchange) && listings.some((one) => one.exchange === exchange),
        )
      )
        return [];
      const claims = claimsOn(collection, reading);
      const isUnexplained = exchange.mayWrite && exchange.call.method === "POST" && !claims.some(({ shown }) => shown);
      return isUnexplained ? [...laterItemFor(collection, exchange), ...claims] : claims;
    });
    const best = Math.max(...own.map(({ score }) => score));
    const claims = own.filter(({ score }) => score === best).slice(0, best > 0 ? 1 : 8);
    for (const { collection, key, shown } of best > 0 && exchange.status < 300 ? claims : [])
      if (shown) collection.sightings.add(key, { time: exchange.time, fields: shown.fields });
    return claims;
  });
}

/** An object that is read and written at one URL. */
export function singletonsAmong(exchanges: readonly Exchange[]): Claim[] {
  const plainOnes = exchanges.filter(({ call, status }) => !call.operation && status < 300);
  return [...Map.groupBy(plainOnes, ({ call }) => call.address.path)].flatMap(([name, same]) => {
    const reads = same.filter(({ call, body }) => call.method === "GET" && body?.isObject);
    const [first] = reads;
    const names = [...(first?.body ? fieldsOf(first.body) : []).keys()].map((field) => lastStepOf(String(field)));
    const writes = same.filter(
      ({ call, mayWrite, status }) =>
        mayWrite &&
        status !== 201 &&
        call.method !== "DELETE" &&
        [...call.sent.keys()].some((sent) => names.includes(lastStepOf(sent))),
    );
    if (
      !first ||
      !writes.length ||
      first.time > (writes[0] as Exchange).time ||
      reads.some(({ call }) => !haveSameParams(call, first.call))
    )
      return [];
    const collection = { name, sightings: new Sightings(undefined), lists: [], isProven: true };
    const ownNames = first.body?.members.map((member) => member.name) ?? [];
    return [...reads, ...writes]
      .sort((a, b) => a.time - b.time)
      .map((exchange): Claim => {
        const place = placesIn(exchange.body).find(
          ({ json }) => 2 * ownNames.filter((own) => json.isObject && json.at([own])).length > ownNames.length,
        );
        const shown = place && { ...place, key: "", fields: fieldsOf(place.json) };
        if (shown) collection.sightings.add("", { time: exchange.time, fields: shown.fields });
        return {
          exchange,
          collection,
          key: "",
          locator: undefined,
          route: routeOf(exchange.call, []),
          shown,
          isAtHome: true,
          score: 1,
        };
      });
  });
}
