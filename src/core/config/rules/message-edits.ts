import * as v from "valibot";
import { parsePairs } from "../../messages/formats/form.js";
import { endToEnd, type Header, type Headers, headerValue, withoutHeaders } from "../../messages/http/headers.js";
import { type Scope, valueOfVariable } from "../../messages/http/request-view.js";
import { isData } from "../../util/data.js";
import { headerName, key, readText, type Text, textSchema } from "./values.js";

const value = v.union([...textSchema.options, v.array(textSchema), v.null()], 'must be a string, {"var": "…"} or null');
const headerValues = v.record(headerName, value);

/** The keys that actions on a request and on a response have in common. */
export const editKeys = {
  headers: key(headerValues, "Headers to set; null removes one."),
  appendHeaders: key(headerValues, "Headers to add beside those of the same name."),
  body: key(v.unknown(), "The whole body: text, a variable, or any other JSON value."),
};

type Edits = v.InferInput<v.ObjectSchema<typeof editKeys, undefined>>;

export function editHeaders(headers: Headers, edits: Edits, scope: () => Scope): Header[] {
  let edited = [...headers];
  for (const append of [false, true]) {
    for (const [spelled, given] of Object.entries((append ? edits.appendHeaders : edits.headers) ?? {})) {
      const name = spelled.toLowerCase();
      const texts = given === null ? [] : [given].flat().flatMap((text) => readText(text, scope) ?? []);
      if (given === null || (!append && texts.length)) edited = withoutHeaders(edited, name);
      edited.push(...endToEnd(texts.map((text) => [name, headerValue(text)])));
    }
  }
  return edited;
}

/** A JSON value from a rule, or what it names if it is a variable. */
export function resolveValue(given: unknown, scope: () => Scope): unknown {
  const isVariable = isData(given) && Object.keys(given).length === 1 && typeof given.var === "string";
  return isVariable ? valueOfVariable(scope(), given.var as string) : given;
}

/** The bytes for a `body` key; undefined if it is absent or names a variable that is missing. */
export function bodyFrom(given: unknown, scope: () => Scope): { bytes: Buffer; isJson: boolean } | undefined {
  const body = resolveValue(given, scope);
  if (body === undefined) return undefined;
  if (body === null || typeof body === "string") return { bytes: Buffer.from(body ?? ""), isJson: false };
  return { bytes: Buffer.from(JSON.stringify(body)), isJson: true };
}

export function editQuery(search: string, edits: Record<string, Text | null>, scope: () => Scope): string {
  let pairs = search.slice(1).split("&").filter(Boolean);
  for (const [name, given] of Object.entries(edits)) {
    const value = given === null ? null : readText(given, scope);
    if (value === undefined) continue;
    const isNamed = (pair: string): boolean => parsePairs(pair)[0]?.[0] === name;
    const place = pairs.findIndex(isNamed);
    pairs = pairs.filter((pair) => !isNamed(pair));
    if (value !== null)
      pairs.splice(place < 0 ? pairs.length : place, 0, new URLSearchParams([[name, value]]).toString());
  }
  return pairs.length ? `?${pairs.join("&")}` : "";
}
