import * as v from "valibot";
import { isHttpUrl, originOf, urlOf } from "../../messages/http/address.js";
import { HEADER_NAME } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { Scope } from "../../messages/http/request-view.js";
import { messageOf } from "../../util/errors.js";
import { escapeRegex } from "../../util/text.js";
import { type Destination, fillText } from "./variables/fill.js";
import { templateSchema, variableSchema } from "./variables/forms.js";

/** An optional key, with the sentence that editors show for it. */
export function key<S extends v.GenericSchema>(
  schema: S,
  description: string,
): v.OptionalSchema<v.GenericSchema<v.InferInput<S>>, undefined> {
  return v.optional(v.pipe(schema, v.description(description)) as v.GenericSchema<v.InferInput<S>>);
}

export function wholeNumber(least: number, most: number): v.GenericSchema<number> {
  const message = `must be a whole number from ${least} to ${most}`;
  return v.pipe(v.number(message), v.integer(message), v.minValue(least, message), v.maxValue(most, message));
}

function regexFault(source: string, flags?: string): string | undefined {
  try {
    new RegExp(source, flags);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

export const regexSource = v.pipe(
  v.string(),
  v.check(
    (source) => !regexFault(source),
    (issue) => `must be a regular expression (${regexFault(issue.input)})`,
  ),
);

export const regexSchema = v.object({
  regex: regexSource,
  flags: v.optional(
    v.pipe(
      v.string(),
      v.check((flags) => !regexFault("", flags), 'must be regular expression flags, such as "gi"'),
    ),
  ),
});

export const patternSchema = v.union([v.string(), regexSchema], 'must be a string or {"regex": "…"}');
export const textSchema = v.union(
  [v.string(), v.number(), v.boolean(), variableSchema, templateSchema],
  'must be a string, {"var": "…"} or {"template": "…"}',
);
export const headerName = v.pipe(v.string(), v.regex(HEADER_NAME, "must be a header name"));
export const statusSchema = wholeNumber(200, 599);
export const milliseconds = wholeNumber(0, 2_000_000_000);

export const serverUrl = v.pipe(v.string(), v.check(isHttpUrl, "must be a URL that starts with http:// or https://"));

export type Pattern = v.InferInput<typeof patternSchema>;
export type Text = v.InferInput<typeof textSchema>;

export function readText(text: Text, scope: () => Scope, destination?: Destination): string | undefined {
  return typeof text === "object" ? fillText(text, scope(), destination) : String(text);
}

/**
 * A pattern for one-line text such as a URL. A leading `.*` finds the same match when it is anchored, and without the
 * anchor a failing search starts over at every character, which takes seconds on a long URL.
 */
export function linePattern(pattern: Pattern): RegExp {
  if (typeof pattern === "string") return new RegExp(escapeRegex(pattern));
  const { regex, flags = "" } = pattern;
  const anchored = /^(?:\.[*+]|\((?:\?:|\?<\w+>)?\.[*+]\??\)(?![?*{]))/.test(regex) && !/\\[1-9k]/.test(regex);
  return new RegExp(anchored ? `^${regex}` : regex, flags.replace(/[gy]/g, ""));
}

/** The URL as the client sent it, then its other form. */
export function urlForms({ sent, address }: Pick<ReplayRequest, "sent" | "address">): string[] {
  if (sent.startsWith("/")) return [sent, urlOf(address)];
  // Through the proxy, this server's own name stands for a recorded origin too.
  const isOwnName = !sent.startsWith(`${originOf(address)}/`);
  return [sent, address.path + address.search, ...(isOwnName ? [urlOf(address)] : [])];
}
