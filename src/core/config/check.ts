import * as v from "valibot";
import type { JsonPath } from "../messages/formats/json/json.js";
import { isData } from "../util/data.js";
import { UsageError } from "../util/errors.js";
import { levenshtein } from "../util/platform.js";
import { shorten } from "../util/text.js";

/** Names a place in the user's input: a file, line and column, or a flag. */
export type Locate = (path: JsonPath) => string;

interface Oversight {
  readonly path: JsonPath;
  readonly text: string;
  readonly isFault?: true;
}

/** The ways in which one schema holds others. */
interface Nesting {
  readonly type: string;
  readonly entries?: Record<string, Nesting>;
  readonly item?: Nesting;
  readonly value?: Nesting;
  readonly wrapped?: Nesting;
  readonly options?: readonly Nesting[];
}

export function suggest(name: string, known: string[]): string {
  const distance = (other: string): number => levenshtein().distance(name.toLowerCase(), other.toLowerCase());
  const nearest = known.reduce((best, other) => (distance(other) < distance(best) ? other : best));
  return distance(nearest) <= Math.max(2, name.length / 2) ? ` Did you mean "${nearest}"?` : "";
}

/** What the schema library lets pass: unknown keys, and a list in place of an object. */
function* oversights(schema: Nesting, value: unknown, path: JsonPath): Generator<Oversight> {
  if (schema.wrapped) yield* oversights(schema.wrapped, value, path);
  else if (Array.isArray(value) && /^(?:(?:loose_)?object|record)$/.test(schema.type))
    yield { path, text: "must be an object.", isFault: true };
  else if (schema.value && isData(value)) {
    for (const [name, item] of Object.entries(value)) yield* oversights(schema.value, item, [...path, name]);
  } else if (schema.item && Array.isArray(value)) {
    for (const [index, item] of value.entries()) yield* oversights(schema.item, item, [...path, index]);
  } else if (
    isData(value) &&
    (schema.entries ||
      (schema.options?.some((option) => option.entries) && !schema.options.some(({ type }) => type === "record")))
  ) {
    const entries = Object.fromEntries(
      (schema.options ?? [schema]).flatMap((option) => Object.entries(option.entries ?? {})),
    );
    for (const name of Object.keys(value)) {
      if (Object.hasOwn(entries, name)) yield* oversights(entries[name] as Nesting, value[name], [...path, name]);
      else {
        const effect = schema.type === "loose_object" ? " This condition holds for nothing." : "";
        yield { path: [...path, name], text: `is not a known key.${suggest(name, Object.keys(entries))}${effect}` };
      }
    }
  }
}

function describe(issue: v.BaseIssue<unknown>, outer: JsonPath): [JsonPath, string] {
  const path = [...outer, ...(issue.path ?? []).map((step) => step.key as string | number)];
  // Of a union's alternatives, one whose type is right and whose content is wrong has the most to say.
  const inner = issue.issues?.find((other) => other.kind === "validation" || (other.path && other.input !== undefined));
  if (inner) return describe(inner, path);
  if (issue.input === undefined) return [path, "is missing"];
  const mayBeSecret = path[0] === "auth" || path.at(-1) === "passphrase" || String(issue.input).includes("@");
  const shown =
    typeof issue.input === "object" || mayBeSecret ? "" : `, not ${shorten(JSON.stringify(issue.input) ?? "that", 60)}`;
  return [path, issue.message + shown];
}

const KINDS: Record<string, string> = {
  Array: "a list",
  Object: "an object",
  string: "a string",
  number: "a number",
  boolean: "true or false",
};

function expectation({ expected }: v.BaseIssue<unknown>): string {
  return `must be ${KINDS[expected ?? ""] ?? expected?.replace(/^\(|\)$/g, "").replaceAll(" |", " or")}`;
}

/** Throws for wrong values; an unknown key is only a warning. */
export function check<T>(schema: v.GenericSchema<T>, value: unknown, locate: Locate): { value: T; warnings: string[] } {
  const overseen = [...oversights(schema as Nesting, value, [])];
  const line = ({ path, text }: Oversight): string => `${locate(path)} ${text}`;
  const result = v.safeParse(schema, value, { message: expectation, abortPipeEarly: true });
  if (result.success && !overseen.some(({ isFault }) => isFault))
    return { value: result.output, warnings: overseen.map(line) };
  const faults = (result.issues ?? []).slice(0, 10).map((issue) => describe(issue, []));
  throw new UsageError(
    [...faults.map(([path, fault]) => `${locate(path)} ${fault}.`), ...overseen.map(line)].join("\n"),
  );
}
