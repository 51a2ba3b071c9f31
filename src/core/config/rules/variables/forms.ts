// The two forms in which a config takes a value from the request or the entry.

import * as v from "valibot";
import { type Data, isData } from "../../../util/data.js";
import { ESCAPE_NAMES } from "./escapes.js";

const escapeName = v.optional(v.picklist(ESCAPE_NAMES, 'must be "json", "html" or "url"'));

export const variableSchema = v.object({
  var: v.pipe(v.string(), v.nonEmpty("must name a variable")),
  default: v.optional(v.unknown()),
  escape: escapeName,
});
export const templateSchema = v.object({ template: v.string(), escape: escapeName });

export type Variable = v.InferInput<typeof variableSchema>;
export type Template = v.InferInput<typeof templateSchema>;
export type Form = Variable | Template;

/** Its own text and the names of its variables, in turn. Any other `${…}` is text, as in a script. */
export function piecesOf({ template }: Template): string[] {
  return template.split(/\$\{\s*((?:request|entry)\.[^{}\s]*)\s*\}/);
}

export function variablesIn(form: Form): string[] {
  return "var" in form ? [form.var] : piecesOf(form).filter((_, index) => index % 2);
}

/** Whether a value in a body has only a form's keys, and names a variable. `isWhole` is for one that is inside no other. */
export function looksLikeForm(value: unknown, isWhole: boolean): value is Data {
  if (!isData(value)) return false;
  const hasOnly = (keys: object): boolean => Object.keys(value).every((key) => Object.hasOwn(keys, key));
  if (typeof value.template === "string")
    return hasOnly(templateSchema.entries) && piecesOf({ template: value.template }).length > 1;
  const name = isWhole ? /^(?:request|entry)(?:\.|$)/ : /^(?:request|entry)\./;
  return typeof value.var === "string" && name.test(value.var) && hasOnly(variableSchema.entries);
}

/** Undefined for data. */
export function formInBody(value: unknown, isWhole: boolean): Form | undefined {
  return looksLikeForm(value, isWhole) && v.is(escapeName, value.escape) ? (value as Form) : undefined;
}
