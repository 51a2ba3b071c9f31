import { type Field, keyOf } from "../../../messages/formats/fields.js";
import { withoutTimesNear } from "../../../messages/formats/values/time.js";
import type { RequestMeaning } from "../../timeline/traffic.js";
import { OWN_TIME_MS } from "./changing-fields.js";
import { freshnessOf } from "./freshness.js";
import type { ParsedRequest } from "./parsed-request.js";

/** Whether a field may have any value, or be absent. */
export function saysNothing(field: Field, { noise }: ParsedRequest): boolean {
  return noise?.includes(field) === true;
}

const blanked = ({ location, name }: Field): Field => ({ location, name, value: "(fresh)" });

/** The fields without the values that the config declares fresh. */
export function withoutDeclared({ fields, declared }: ParsedRequest): readonly Field[] {
  return declared.size ? fields.map((field) => (declared.has(field) ? blanked(field) : field)) : fields;
}

/** The fields without all that is known to change from one run of a page to the next. */
export function withoutNoise(parsed: ParsedRequest): Field[] {
  return parsed.fields.flatMap((field) => {
    if (saysNothing(field, parsed)) return [];
    if (parsed.clocks.includes(field)) return { ...field, value: field.value?.replace(/\d{10,}(?:\.\d+)?/g, "(time)") };
    if (freshnessOf(field, parsed)) return blanked(field);
    // Configs made for a proxy without TLS replace "https" with "http" everywhere.
    return field.location === "query" && field.value?.startsWith("https://")
      ? { ...field, value: `http${field.value.slice(5)}` }
      : field;
  });
}

/** A request as the timeline sees it. `time` is when it was made. */
export function meaningOf(parsed: ParsedRequest, time: number): RequestMeaning {
  const { name, effect, isTransport, isGraphql } = parsed;
  const timeless = withoutNoise(parsed).map((field) => ({
    ...field,
    value: field.value && withoutTimesNear(field.value, time, OWN_TIME_MS),
  }));
  const fields = parsed.fields.filter((field) => !saysNothing(field, parsed) && !parsed.ids?.includes(field));
  return { name, effect, isTransport, isGraphql, fields, key: keyOf(timeless) };
}
