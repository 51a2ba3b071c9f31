import type { Route } from "../call.js";
import { type Fields, mayIdentify, textIn, USUAL_KEY } from "../fields.js";
import type { Exchange } from "../model.js";
import type { Shown } from "../shape.js";
import { TYPE_FIELD } from "../sightings.js";
import { depthBelow, type Reading, withoutLastSlash } from "./reading.js";

const DEEPEST_KEY = 2;
/** The evidence of a request that names a row by a field. */
const NAMES_A_ROW = 10;

export type Row = Omit<Shown, "key">;

/** A place in an endpoint's responses that holds a list. */
export type Candidate = { route: Route; path: readonly string[]; responses: { exchange: Exchange; rows: Row[] }[] };

/** The fields in which no two rows of a response agree, each with the first row that had each value. */
function possibleKeys({ responses }: Candidate): Map<string, Map<string, { fields: Fields; time: number }>> {
  const names = [...(responses.find(({ rows }) => rows.length)?.rows[0]?.fields.keys() ?? [])].filter(
    (name) => name !== TYPE_FIELD && name.split(".").length <= DEEPEST_KEY,
  );
  const differs = (name: string): boolean =>
    responses.every(
      ({ rows }) => new Set(rows.map(({ fields }) => fields.get(name) ?? "").filter(mayIdentify)).size === rows.length,
    );
  const rowsBy = (name: string): Map<string, { fields: Fields; time: number }> =>
    new Map(
      responses
        .toReversed()
        .flatMap(({ rows, exchange: { time } }) =>
          rows.map(({ fields }) => [textIn(fields, name) ?? "", { fields, time }] as const),
        ),
    );
  return new Map(names.filter(differs).map((name) => [name, rowsBy(name)]));
}

/** How strongly one exchange shows that a field is the key of a list. */
function evidenceFor(
  name: string,
  rows: ReadonlyMap<string, { fields: Fields; time: number }>,
  route: Route,
  { exchange, values, places }: Reading,
): number {
  const objects = places.map(({ fields }) => fields);
  const depth = depthBelow(route, exchange.call);
  const showsRow = (text: string): boolean =>
    objects.some(
      (object) =>
        textIn(object, name) === text &&
        [...object].some(
          ([other, source]) => other !== name && mayIdentify(source) && rows.get(text)?.fields.get(other) === source,
        ),
    );
  const named = values.filter(({ text }) => rows.has(text));
  if (depth > 0 && named.some(({ param }) => param === `/${withoutLastSlash(route.steps).length}`)) return 1000;
  const wasListed = (text: string): boolean => !exchange.mayWrite || (rows.get(text)?.time ?? 0) < exchange.time;
  if (named.some(({ text }) => wasListed(text) && showsRow(text))) return exchange.mayRead ? 100 : NAMES_A_ROW;
  if (depth === 0 && exchange.mayWrite && named.some(({ param }) => exchange.call.inQuery.has(param))) return 100;
  // What the server adds to a new item.
  const made = objects.map((object) => textIn(object, name)).find((text) => text !== undefined);
  const isNew =
    exchange.mayWrite &&
    made !== undefined &&
    !values.some(({ text }) => text === made) &&
    (rows.get(made)?.time ?? Infinity) > exchange.time;
  return isNew && (depth === 0 || showsRow(made)) ? 1 : 0;
}

export function keyOf(
  candidate: Candidate,
  witnesses: readonly Reading[],
  declared: string | undefined,
): string | undefined {
  const keys = possibleKeys(candidate);
  if (declared !== undefined) return keys.has(declared) ? declared : undefined;
  // GraphQL's clients know an object by these two.
  const isTyped = candidate.responses.some(({ rows }) => rows[0]?.fields.has(TYPE_FIELD));
  const own = new Set(candidate.responses.map(({ exchange }) => exchange));
  const others = witnesses.filter(({ exchange }) => !own.has(exchange));
  const scores = [...keys].map(([name, rows]) => ({
    name,
    score: others.reduce(
      (sum, one) => sum + evidenceFor(name, rows, candidate.route, one),
      isTyped && name === "id" ? 50 : 0,
    ),
  }));
  const isNested = ({ name }: { name: string }): boolean => name.includes(".");
  const [first] = scores
    .filter((one) => one.score >= (isNested(one) ? NAMES_A_ROW : 1))
    .sort((a, b) => Number(isNested(a)) - Number(isNested(b)) || b.score - a.score);
  const usual = usualKeyOf(candidate);
  return first && usual && (first.score < NAMES_A_ROW || isNested(first)) ? usual : first?.name;
}

export const usualKeyOf = (candidate: Candidate): string | undefined =>
  [...possibleKeys(candidate).keys()].find((name) => USUAL_KEY.test(name));
