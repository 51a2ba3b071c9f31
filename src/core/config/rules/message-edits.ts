import * as v from "valibot";
import { parsePairs } from "../../messages/formats/form.js";
import {
  endToEnd,
  getHeader,
  type Header,
  type Headers,
  headerValue,
  withoutHeaders,
} from "../../messages/http/headers.js";
import type { Scope } from "../../messages/http/request-view.js";
import { once } from "../../util/lazy.js";
import { headerName, key, readText, type Text, textSchema } from "./values.js";
import { escapeForBody, escapeForHeader } from "./variables/escapes.js";
import { fillJson, fillText, sampleOf } from "./variables/fill.js";
import { formInBody } from "./variables/forms.js";

const value = v.union(
  [...textSchema.options, v.array(textSchema), v.null()],
  'must be a string, {"var": "…"}, {"template": "…"} or null',
);
const headerValues = v.record(headerName, value);

/** The keys that actions on a request and on a response have in common. */
export const editKeys = {
  headers: key(headerValues, "Headers to set; null removes one."),
  appendHeaders: key(headerValues, "Headers to add beside those of the same name."),
  body: key(
    v.unknown(),
    "The whole body: text, a variable, a template, or any other JSON value, which may have those in it.",
  ),
};

type Edits = v.InferInput<v.ObjectSchema<typeof editKeys, undefined>>;

export function editHeaders(headers: Headers, edits: Edits, scope: () => Scope): Header[] {
  let edited = [...headers];
  for (const append of [false, true]) {
    for (const [spelled, given] of Object.entries((append ? edits.appendHeaders : edits.headers) ?? {})) {
      const name = spelled.toLowerCase();
      const texts =
        given === null
          ? []
          : [given].flat().flatMap((text) => readText(text, scope, { escape: escapeForHeader(name) }) ?? []);
      if (given === null || (!append && texts.length)) edited = withoutHeaders(edited, name);
      edited.push(...endToEnd(texts.map((text) => [name, headerValue(text)])));
    }
  }
  return edited;
}

/**
 * The bytes for a `body` key; undefined if it is absent or names a variable that is missing. `headers` are the
 * message's, before the edits.
 */
export function bodyFrom(
  edits: Edits,
  headers: Headers,
  scope: () => Scope,
): { bytes: Buffer; isJson: boolean } | undefined {
  const form = formInBody(edits.body, true);
  if (form && (form.escape || !("var" in form))) {
    const contentType = getHeader(editHeaders(headers, edits, scope), "content-type") ?? "";
    const implied = escapeForBody(contentType, "var" in form ? "" : sampleOf(form));
    const text = fillText(form, scope(), { contentType, escape: implied });
    return text === undefined ? undefined : { bytes: Buffer.from(text), isJson: false };
  }
  const body = fillJson(edits.body, once(scope));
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
