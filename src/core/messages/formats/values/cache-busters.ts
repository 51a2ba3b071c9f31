import type { Field } from "../fields.js";
import { EPOCH_TIME } from "./time.js";

/** Parameters that only ever defeat a cache. */
const BUSTER = /^(?:_|_dc|_r|nonce|rand|random|rnd|bust|cache_?bust(?:er)?|no_?cache|cb)$/i;
/** Parameters that defeat a cache when they hold the time, and mean something when they hold a small number. */
export const CLOCK = /^(?:_?ts?|timestamp)$/i;
const RANDOM = /^0?\.[\da-z]{6,}$|^(?=.*\d)(?=.*[a-z])[\w+/=-]{8,}$/i;

/** By its name and shape alone. The conditions of mappings and rules leave such a parameter out. */
export function isCacheBuster({ location, name, value = "" }: Field): boolean {
  if (location !== "query") return false;
  if (value === "") return EPOCH_TIME.test(name) || /^0\.\d{6,}$/.test(name);
  if (BUSTER.test(name) && /^(?:\d{6,}|[a-z]{10,})$/i.test(value)) return true;
  return (BUSTER.test(name) || CLOCK.test(name)) && (EPOCH_TIME.test(value) || RANDOM.test(value));
}
