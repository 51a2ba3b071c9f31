import { type Scope, textOfValue, valueOfVariable } from "../../../messages/http/request-view.js";
import { isData } from "../../../util/data.js";
import { type Escape, namedEscape } from "./escapes.js";
import { type Form, formInBody, piecesOf, type Template, type Variable } from "./forms.js";

/** Where text goes. A template without an `escape` of its own uses this one. */
export interface Destination {
  readonly contentType?: string;
  readonly escape?: Escape;
}

/** As text, a variable that is empty counts as missing. */
function readVariable(variable: Variable, scope: Scope): string | undefined {
  const text = textOfValue(valueOfVariable(scope, variable.var));
  return text || (variable.default === undefined ? undefined : textOfValue(variable.default));
}

/** The form's own text and its values in turn, not yet escaped. Undefined for a variable that is missing. */
export function readPieces(form: Form, scope: Scope): string[] | undefined {
  if (!("var" in form))
    return piecesOf(form).map((piece, index) => (index % 2 ? textOfValue(valueOfVariable(scope, piece)) : piece));
  const value = readVariable(form, scope);
  return value === undefined ? undefined : ["", value, ""];
}

export function escapePieces(form: Form, pieces: readonly string[], destination: Destination): string[] {
  const isImplied = !form.escape && !("var" in form);
  const escaped = (isImplied && destination.escape) || namedEscape(form.escape, destination.contentType);
  let before = "";
  return pieces.map((piece, index) => {
    if (index % 2) return escaped(piece, before);
    before += piece;
    return piece;
  });
}

export function fillText(form: Form, scope: Scope, destination: Destination = {}): string | undefined {
  const pieces = readPieces(form, scope);
  return pieces && escapePieces(form, pieces, destination).join("");
}

/** What a template would say with a plain value for each variable. */
export function sampleOf(template: Template): string {
  return piecesOf(template)
    .map((piece, index) => (index % 2 ? "1" : piece))
    .join("");
}

function fillValue(form: Form, scope: Scope): unknown {
  if (!("var" in form)) return fillText(form, scope);
  const found = valueOfVariable(scope, form.var);
  const value = found === undefined ? form.default : found;
  return form.escape && value !== undefined && value !== null
    ? namedEscape(form.escape)(textOfValue(value), "")
    : value;
}

function fillInside(given: unknown, scope: () => Scope): unknown {
  const form = formInBody(given, false);
  if (form) return fillValue(form, scope()) ?? null;
  if (Array.isArray(given)) return given.map((item) => fillInside(item, scope));
  if (!isData(given) || JSON.isRawJSON(given)) return given;
  return Object.fromEntries(Object.entries(given).map(([name, item]) => [name, fillInside(item, scope)]));
}

/** A JSON value from a rule, with its variables filled in. Undefined if it is itself a variable with nothing to give. */
export function fillJson(given: unknown, scope: () => Scope): unknown {
  const form = formInBody(given, true);
  if (!form) return fillInside(given, scope);
  const value = fillValue(form, scope());
  return "var" in form && form.default === undefined && (value === null || value === "") ? undefined : value;
}
