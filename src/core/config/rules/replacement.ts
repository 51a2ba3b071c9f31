import * as v from "valibot";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { Scope } from "../../messages/http/request-view.js";
import { shorten } from "../../util/text.js";
import { type Condition, compileCondition, conditionSchema } from "./condition.js";
import type { Usable } from "./usable.js";
import { key, regexSchema, type Text, textSchema } from "./values.js";
import { escapeForBody } from "./variables/escapes.js";
import { escapePieces, readPieces } from "./variables/fill.js";
import { type Form, templateSchema, variableSchema, variablesIn } from "./variables/forms.js";

export const replacementSchema = v.pipe(
  v.object({
    match: v.union(
      [v.string(), regexSchema, variableSchema, templateSchema],
      'must be a string, {"regex": "…"}, {"var": "…"} or {"template": "…"}',
    ),
    replace: key(textSchema, "The new text, with $n for the regex's groups; or a variable or a template."),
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
  apply(text: string, contentType?: string): string;
}

export interface Replacement extends Usable {
  readonly when: Condition;
  readonly variables: readonly string[];
  /** Undefined if a `var` is missing or empty, and has no default. */
  resolve(scope: () => Scope): Substitution | undefined;
}

const isForm = (value: Text | RegExp): value is Form => typeof value === "object" && !(value instanceof RegExp);

function piecesFor(value: Text | RegExp, scope: () => Scope): string[] | undefined {
  return isForm(value) ? readPieces(value, scope()) : [String(value)];
}

function escapedFor(value: Text | RegExp, pieces: string[], text: string, contentType: string): string[] {
  if (!isForm(value)) return pieces;
  return escapePieces(value, pieces, {
    contentType,
    ...("template" in value && { escape: escapeForBody(contentType, text) }),
  });
}

/** In the syntax of `String.replace`. A value is only text there, even after a `$` or a `$1` of the template's own. */
function replacementPattern(pieces: readonly string[], groups: number): string {
  const closed = (whole: string, digit: string | undefined): string =>
    digit === undefined ? "$$" : Number(digit) <= groups ? `$0${digit}` : `$${whole}`;
  return pieces
    .map((piece, index) => {
      if (index % 2) return piece.replaceAll("$", "$$$$");
      return index === pieces.length - 1 ? piece : piece.replace(/\$\$|\$([1-9])?$/g, closed);
    })
    .join("");
}

export function compileReplacement(rule: v.InferInput<typeof replacementSchema>): Replacement {
  const { match } = rule;
  const replace = rule.replace ?? rule.replacement ?? "";
  const pattern: Text | RegExp =
    typeof match === "object" && "regex" in match ? new RegExp(match.regex, match.flags || "g") : match;
  const groups =
    pattern instanceof RegExp ? (new RegExp(`${pattern.source}|`, pattern.flags).exec("")?.length ?? 1) - 1 : 0;
  const replacement: Replacement = {
    label: `the replacement of ${shorten(JSON.stringify(match), 100)}`,
    isUsed: false,
    when: compileCondition(rule.when),
    variables: [pattern, replace].filter(isForm).flatMap(variablesIn),
    resolve(scope): Substitution | undefined {
      const [from, to] = [piecesFor(pattern, scope), piecesFor(replace, scope)];
      if (!from?.some(Boolean) || !to) return undefined;
      return {
        label: replacement.label,
        key: JSON.stringify([match, replace, from, to]),
        apply(text, contentType = ""): string {
          const wanted =
            pattern instanceof RegExp ? new RegExp(pattern) : escapedFor(pattern, from, text, contentType).join("");
          const given = replacementPattern(escapedFor(replace, to, text, contentType), groups);
          const edited = typeof wanted === "string" ? text.replaceAll(wanted, given) : text.replace(wanted, given);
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
export function applyEdits(
  text: string,
  edits: readonly Substitution[],
  contentType = "",
  causes: string[] = [],
): string {
  return edits.reduce((before, edit) => {
    const after = edit.apply(before, contentType);
    if (edit.label && after !== before) causes.push(edit.label);
    return after;
  }, text);
}
