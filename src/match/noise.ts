import type { Field } from "../formats/fields.js";
import type { Operation } from "../protocols/protocol.js";

/** Parameters that only ever defeat a cache. */
const BUSTER = /^(?:_|_dc|_r|nonce|rand|random|rnd|bust|cache_?bust(?:er)?|no_?cache|cb)$/i;
/** Parameters that defeat a cache when they hold the time, and mean something when they hold a small number. */
const CLOCK = /^(?:_?ts?|timestamp)$/i;
const CALLBACK = /^(?:callback|jsonp|jsonp?_?callback|cb)$/i;

/** Seconds, milliseconds or microseconds since 1970, from 2001 to 2096. */
const TIME = /^[1-3]\d{9}(?:\d{3}){0,2}(?:\.\d+)?$/;
const RANDOM = /^0?\.[\da-z]{6,}$|^(?=.*\d)(?=.*[a-z])[\w+/=-]{8,}$/i;

export function isCallback({ location, name, value = "" }: Field): boolean {
  return location === "query" && CALLBACK.test(name) && /^[a-z_$][\w$.[\]]{0,200}$/i.test(value);
}

function isCacheBuster({ location, name, value = "" }: Field): boolean {
  if (location !== "query") return false;
  if (value === "") return TIME.test(name) || /^0\.\d{6,}$/.test(name);
  if (BUSTER.test(name) && /^(?:\d{6,}|[a-z]{10,})$/i.test(value)) return true;
  return (BUSTER.test(name) || CLOCK.test(name)) && (TIME.test(value) || RANDOM.test(value));
}

/** The fields without what changes from one run of a page to the next. */
export function withoutNoise({ fields, ids = [] }: Pick<Operation, "fields" | "ids">): Field[] {
  return fields.flatMap((field) => {
    if (isCacheBuster(field) || ids.includes(field) || (isCallback(field) && field.name === "cb")) return [];
    // With no callback at all the answer is JSON, not a script.
    if (isCallback(field)) return { ...field, value: "callback" };
    // Configs made for a proxy without TLS replace "https" with "http" everywhere.
    return field.location === "query" && field.value?.startsWith("https://")
      ? { ...field, value: `http${field.value.slice(5)}` }
      : field;
  });
}
