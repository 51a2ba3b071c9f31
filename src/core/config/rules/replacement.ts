import * as v from "valibot";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { Scope } from "../../messages/http/request-view.js";
import { shorten } from "../../util/text.js";
import { type Condition, compileCondition, conditionSchema } from "./condition.js";
import type { Usable } from "./usable.js";
import { key, readText, regexSchema, textSchema, variableSchema } from "./values.js";

export const replacementSchema = v.pipe(
  v.object({
    match: v.union([v.string(), regexSchema, variableSchema], 'must be a string, {"regex": "…"} or {"var": "…"}'),
    replace: key(textSchema, "The new text, with $n for the regex's groups; or a variable."),
    replacement: key(textSchema, "Another name for replace."),
    when: key(conditionSchema, "Narrows the replacement to some requests."),
  }),
  v.check((rule) => rule.replace !== undefined || rule.replacement !== undefined, 'needs a "replace"'),
);

/** A replacement with its variables filled in. */
export interface Substitution {
  /** The same for two substitutions that do the same. */
  readonly key: string;
  /** Set for one of the user's own. */
  readonly label?: string;
  apply(text: string): string;
}

export interface Replacement extends Usable {
  readonly when: Condition;
  readonly variables: readonly string[];
  /** Undefined if a variable is missing or empty. */
  resolve(scope: () => Scope): Substitution | undefined;
}

export function compileReplacement(rule: v.InferInput<typeof replacementSchema>): Replacement {
  const { match } = rule;
  const replace = rule.replace ?? rule.replacement ?? "";
  const pattern = typeof match === "object" && "regex" in match ? new RegExp(match.regex, match.flags || "g") : match;
  const replacement: Replacement = {
    label: `the replacement of ${shorten(JSON.stringify(match), 100)}`,
    isUsed: false,
    when: compileCondition(rule.when),
    variables: [match, replace].flatMap((value) => (typeof value === "object" && "var" in value ? [value.var] : [])),
    resolve(scope): Substitution | undefined {
      const from = pattern instanceof RegExp ? pattern : readText(pattern as string | { var: string }, scope);
      const value = readText(replace, scope);
      if (!from || value === undefined) return undefined;
      const to = typeof replace === "object" ? value.replaceAll("$", "$$$$") : value;
      return {
        label: replacement.label,
        key: JSON.stringify([typeof from, String(from), to]),
        apply(text): string {
          const edited = typeof from === "string" ? text.replaceAll(from, to) : text.replace(new RegExp(from), to);
          replacement.isUsed ||= edited !== text;
          return edited;
        },
      };
    },
  };
  return replacement;
}

export function substitutionsFor(
  replacements: readonly Replacement[],
  request: ReplayRequest,
  status: number,
  scope: () => Scope,
): Substitution[] {
  return replacements.flatMap((rule) => (rule.when.holds(request, status) && rule.resolve(scope)) || []);
}

/** The labels of those that changed anything are added to `causes`. */
export function applyEdits(text: string, edits: readonly Substitution[], causes: string[] = []): string {
  return edits.reduce((before, edit) => {
    const after = edit.apply(before);
    if (edit.label && after !== before) causes.push(edit.label);
    return after;
  }, text);
}
