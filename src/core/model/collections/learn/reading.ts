// Where in one exchange an item or its key could be.

import { DEEPEST, type Json, plain } from "../../../messages/formats/json/tree.js";
import { affixesIn, between, type Call, type Route } from "../call.js";
import { type Fields, fieldsOf } from "../fields.js";
import type { Exchange } from "../model.js";

export interface Located {
  readonly path: readonly string[];
  readonly json: Json;
}

const MOST_PLACES = 50;

/** The objects and arrays of a body that lie in no list, the outer ones first. An array of one is no list. */
export function placesIn(body: Json | undefined): Located[] {
  const places: Located[] = body?.isObject || body?.isArray ? [{ path: [], json: body }] : [];
  for (const { path, json } of places)
    for (const { name, value } of path.length < DEEPEST && (json.isObject || json.members.length === 1)
      ? json.members
      : [])
      if ((value.isObject || value.isArray) && places.length < MOST_PLACES)
        places.push({ path: [...path, name], json: value });
  return places;
}

/** Each value that a call has, in each way that it can be read, with the name of its parameter. */
function valuesIn({ steps, params }: Call): { param: string; text: string; before: string; after: string }[] {
  const given = [...steps.map((step, index) => [`/${index}`, [step]] as const).reverse(), ...params].slice(
    0,
    MOST_PLACES,
  );
  return given.flatMap(([param, [value = "", ...more]]) =>
    more.length
      ? []
      : affixesIn(value)
          .flatMap((affixes) => ({ param, text: between(affixes, value) ?? "", ...affixes }))
          .filter(({ text }) => text),
  );
}

export const withoutLastSlash = <T>(steps: readonly T[]): readonly T[] =>
  steps.at(-1) === "" ? steps.slice(0, -1) : steps;

/** How many steps a call's path goes on below a list's; -1 if it is elsewhere, or if the path doesn't tell. */
export function depthBelow(list: Route, call: Call): number {
  const [own, other] = [withoutLastSlash(list.steps), withoutLastSlash(call.steps)];
  const bare = (step = ""): string => (step.endsWith(".json") ? step.slice(0, -".json".length) : step);
  const isBelow =
    !list.operation &&
    !call.operation &&
    list.method === "GET" &&
    own.every((step, index) => step === undefined || bare(step) === bare(other[index]));
  return isBelow ? other.length - own.length : -1;
}

export const sentTexts = ({ call }: Exchange): Set<string> => new Set([...call.sent.values()].map(plain));

/** What is worked out once of an exchange, and then compared with each list or collection. */
export interface Reading {
  readonly exchange: Exchange;
  /** What its request says that could name an item. */
  readonly values: ReturnType<typeof valuesIn>;
  /** The objects in its response. */
  readonly places: readonly (Located & { readonly fields: Fields })[];
  readonly excused: ReadonlySet<string>;
}

export function readingOf(exchange: Exchange): Reading {
  const places = placesIn(exchange.body).flatMap((place) =>
    place.json.isObject ? { ...place, fields: fieldsOf(place.json) } : [],
  );
  return { exchange, values: valuesIn(exchange.call), places, excused: sentTexts(exchange) };
}
