// Whether one list stands for several stores, as it does for two tenants or two languages.

import { plain } from "../../../messages/formats/json/tree.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { timeIn } from "../../../messages/formats/values/time.js";
import { describeRoute, haveSameParams } from "../call.js";
import type { Exchange } from "../model.js";
import type { FoundCollection, Listing } from "./find.js";

const FEWEST_SHARED_ROWS = 2;

/** A price, a time, a signed URL or a token may change by itself. */
const isWords = (source: string | undefined): boolean =>
  source?.[0] === '"' &&
  /\p{L}/u.test(source) &&
  !/[?=<]/.test(source) &&
  !timeIn(plain(source)) &&
  !looksRandom(plain(source));

/** A field whose words are others in every row that the two have in common. */
function fieldThatDiffers(earlier: Listing, later: Listing): string | undefined {
  const known = new Map(earlier.rows.map(({ key, fields }) => [key, fields]));
  const pairs = later.rows.flatMap(({ key, fields }) => (known.has(key) ? { old: known.get(key), fields } : []));
  const names = pairs.length < FEWEST_SHARED_ROWS ? [] : [...(pairs[0]?.fields.keys() ?? [])];
  return names.find((name) =>
    pairs.every(
      ({ old, fields }) => isWords(old?.get(name)) && isWords(fields.get(name)) && old?.get(name) !== fields.get(name),
    ),
  );
}

const askedAlike = ({ exchange: a }: Listing, { exchange: b }: Listing): boolean =>
  haveSameParams(a.call, b.call) && a.entry.requestHeaders === b.entry.requestHeaders;

/** Why its items can't be kept in one store; undefined if they can. `exchanges` are in the order of time. */
export function splitOf({ lists }: FoundCollection, exchanges: readonly Exchange[]): string | undefined {
  for (const { route, listings } of lists)
    for (const [index, later] of listings.slice(1).entries()) {
      const earlier = listings[index] as Listing;
      const field = askedAlike(earlier, later) ? undefined : fieldThatDiffers(earlier, later);
      const isBetween = ({ mayWrite, time, end }: Exchange): boolean =>
        mayWrite && end > earlier.exchange.time && time < later.exchange.end;
      if (field && !exchanges.some((one) => one !== earlier.exchange && one !== later.exchange && isBetween(one)))
        return `${describeRoute(route)} is replayed as it was recorded, since a header or a parameter gave each of its rows another ${field}, as a tenant or a language does. To work on one of them, record that one alone`;
    }
  return undefined;
}
