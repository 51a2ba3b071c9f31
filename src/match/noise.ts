import type { Field } from "../formats/fields.js";
import { EPOCH_TIME } from "../formats/time.js";
import { freshnessOf } from "./freshness.js";
import type { ParsedRequest } from "./parsed-request.js";

/** Parameters that only ever defeat a cache. */
const BUSTER = /^(?:_|_dc|_r|nonce|rand|random|rnd|bust|cache_?bust(?:er)?|no_?cache|cb)$/i;
/** Parameters that defeat a cache when they hold the time, and mean something when they hold a small number. */
const CLOCK = /^(?:_?ts?|timestamp)$/i;
const RANDOM = /^0?\.[\da-z]{6,}$|^(?=.*\d)(?=.*[a-z])[\w+/=-]{8,}$/i;

function isCacheBuster({ location, name, value = "" }: Field): boolean {
  if (location !== "query") return false;
  if (value === "") return EPOCH_TIME.test(name) || /^0\.\d{6,}$/.test(name);
  if (BUSTER.test(name) && /^(?:\d{6,}|[a-z]{10,})$/i.test(value)) return true;
  return (BUSTER.test(name) || CLOCK.test(name)) && (EPOCH_TIME.test(value) || RANDOM.test(value));
}

type Parts = Pick<ParsedRequest, "fields" | "noise" | "fresh" | "ids"> & Partial<Pick<ParsedRequest, "declared">>;

/** Whether a field may have any value, or be absent. */
export function saysNothing(field: Field, { noise }: Parts): boolean {
  return isCacheBuster(field) || noise?.includes(field) === true;
}

const blanked = ({ location, name }: Field): Field => ({ location, name, value: "(fresh)" });

/** The fields without the values that the config declares fresh. */
export function withoutDeclared({ fields, declared }: Parts): readonly Field[] {
  return declared?.size ? fields.map((field) => (declared.has(field) ? blanked(field) : field)) : fields;
}

/** The fields without all that is known to change from one run of a page to the next. */
export function withoutNoise(parsed: Parts): Field[] {
  return parsed.fields.flatMap((field) => {
    if (saysNothing(field, parsed)) return [];
    if (freshnessOf(field, parsed)) return blanked(field);
    // Configs made for a proxy without TLS replace "https" with "http" everywhere.
    return field.location === "query" && field.value?.startsWith("https://")
      ? { ...field, value: `http${field.value.slice(5)}` }
      : field;
  });
}
