import { shorten } from "../../util/text.js";
import { type Locate, suggest } from "../check.js";
import { ESCAPE_NAMES } from "../rules/variables/escapes.js";
import { piecesOf, variablesIn } from "../rules/variables/forms.js";
import type { Config } from "../schema.js";
import { type FormUse, formsInConfig } from "./uses.js";

/** What a variable can have below it: `any` name, those of `headers`, nothing if it is `plain`, or these. */
type Outline = "any" | "headers" | "plain" | { readonly [name: string]: Outline };

const each = (names: string, outline: Outline): Record<string, Outline> =>
  Object.fromEntries(names.split(" ").map((name) => [name, outline]));

const parsedUrl: Outline = {
  ...each("protocol slashes auth host port hostname hash search pathname path href", "plain"),
  query: "any",
};
const ADDED_TO_ENTRY: Outline = { parsedUrl, indexedHeaders: "headers" };
const IN_HAR_MESSAGE = {
  ...each("httpVersion headersSize bodySize comment", "plain"),
  ...each("cookies headers", "any"),
};

const VARIABLES: Outline = {
  request: { ...each("method url httpVersion", "plain"), ...each("query body", "any"), headers: "headers", parsedUrl },
  entry: {
    ...ADDED_TO_ENTRY,
    ...each("pageref startedDateTime time serverIPAddress connection comment", "plain"),
    ...each("cache timings", "any"),
    request: {
      ...ADDED_TO_ENTRY,
      ...IN_HAR_MESSAGE,
      ...each("method url", "plain"),
      ...each("queryString postData body", "any"),
    },
    response: { ...IN_HAR_MESSAGE, ...each("status statusText redirectURL", "plain"), content: "any" },
  },
};

/** Why no request can have this variable. */
function faultOf(name: string): string | undefined {
  const steps = name.split(".");
  let outline = VARIABLES;
  for (const [index, step] of steps.entries()) {
    const parent = steps.slice(0, index).join(".");
    // An exporter's own fields begin with an underscore.
    if (outline === "any" || (steps[0] === "entry" && step.startsWith("_"))) return undefined;
    if (outline === "plain") return `${parent} has no fields.`;
    if (outline === "headers")
      return step === step.toLowerCase() ? undefined : `Write the header's name in lower case: ${step.toLowerCase()}.`;
    const known = Object.keys(outline);
    if (!known.includes(step))
      return parent
        ? `${parent} has no "${step}".${suggest(step, known) || ` It has ${known.join(", ")}.`}`
        : 'A variable begins with "request." or "entry.".';
    outline = outline[step] as Outline;
  }
  return undefined;
}

const TOO_EARLY = 'This action runs before an entry is chosen. Use "response" instead.';

function* warningsFor({ form, isEarly }: FormUse): Generator<string> {
  if (form.escape !== undefined && !ESCAPE_NAMES.includes(form.escape))
    yield 'is sent as data, since its "escape" is not "json", "html" or "url".';
  for (const name of variablesIn(form)) {
    const fault = faultOf(name) ?? (isEarly && name.startsWith("entry") ? TOO_EARLY : undefined);
    if (fault) yield `names the variable ${shorten(name, 100)}, which can't exist. ${fault}`;
  }
  for (const piece of "var" in form ? [] : piecesOf(form))
    for (const [other] of piece.matchAll(/\$\{[^{}]*\}/g))
      yield `has ${shorten(other, 100)}, which stays as it is. A variable is one name that begins with "request." or "entry.".`;
}

/** `config` has been checked against the schema. */
export function variableWarnings(config: Config, locate: Locate): string[] {
  return [...formsInConfig(config)].flatMap((use) =>
    [...warningsFor(use)].map((text) => `${locate(use.path)} ${text}`),
  );
}
