import * as v from "valibot";
import { type Field, plainValueOf } from "../../messages/formats/fields.js";
import type { BareRequest, ReplayRequest } from "../../messages/http/request.js";
import { escapeRegex } from "../../util/text.js";
import { leadsTo, type RequestContent, requestContentOf } from "./request-content.js";
import {
  headerName,
  key,
  linePattern,
  type Pattern,
  patternSchema,
  regexSchema,
  urlForms,
  wholeNumber,
} from "./values.js";

export const headerPatterns = v.record(headerName, patternSchema);
const status = wholeNumber(100, 599);
const fieldPatterns = v.record(
  v.string(),
  v.union(
    [...patternSchema.options, v.number(), v.boolean(), v.array(v.string()), v.null()],
    'must be a string, {"regex": "…"}, a number, a list of strings or null',
  ),
);

/** It keeps unknown keys, so that a condition which has one can hold for nothing. */
export const conditionSchema = v.looseObject({
  url: key(patternSchema, "A substring of the URL, or a regex."),
  method: key(
    v.union([v.string(), v.array(v.string())], "must be a method or a list of them"),
    "The request's method.",
  ),
  header: key(headerPatterns, "Request headers: a substring or a regex for each name."),
  operation: key(patternSchema, "The whole name of a GraphQL, RPC or other operation, or a regex."),
  query: key(
    fieldPatterns,
    "Query parameters: a substring or a regex for each name, or null for one that must be absent.",
  ),
  body: key(
    v.union(
      [v.string(), v.strictObject(regexSchema.entries), fieldPatterns],
      "must be a pattern, or one for each dotted path",
    ),
    "The same for the body's fields, by dotted path; or one pattern for its text.",
  ),
  status: key(v.union([status, v.array(status)], "must be a status or a list of them"), "The response's status."),
});

export type When = v.InferInput<typeof conditionSchema>;
export type FieldPatterns = v.InferInput<typeof fieldPatterns>;

export interface Condition {
  /** Whether it can be decided only once there is a response. */
  readonly needsStatus: boolean;
  readonly needsBody: boolean;
  readonly methods: readonly string[] | undefined;
  holds(request: BareRequest & Pick<ReplayRequest, "sent">, status?: number): boolean;
}

/** As a name, with null: the request has no field beyond those that are named. */
export const OTHERS = "*";

export function compileHeaderPatterns(patterns: Record<string, Pattern> = {}): [string, RegExp][] {
  return Object.entries(patterns).map(([name, pattern]) => [name.toLowerCase(), linePattern(pattern)]);
}

export const exactly = (text: string): { regex: string } => ({ regex: `^${escapeRegex(text)}$` });

/** A test of all the values that a request has under one name. */
function compileValues(given: FieldPatterns[string], isForEach: boolean): (values: string[]) => boolean {
  if (given === null) return (values) => !values.length;
  if (Array.isArray(given)) return (values) => JSON.stringify(values.sort()) === JSON.stringify(given.toSorted());
  const pattern = linePattern(typeof given === "object" || typeof given === "string" ? given : exactly(String(given)));
  return (values) => values.length > 0 && values[isForEach ? "every" : "some"]((value) => pattern.test(value));
}

function compileFields(patterns: FieldPatterns): (fields: readonly Field[], content: RequestContent) => boolean {
  const isClosed = patterns[OTHERS] === null;
  const tests = Object.entries(patterns)
    .filter(([path]) => !isClosed || path !== OTHERS)
    .map(([path, given]) => [path, compileValues(given, isClosed)] as const);
  return (fields, { counts }) =>
    tests.every(([path, test]) => test(fields.filter((field) => leadsTo(path, field)).map(plainValueOf))) &&
    (!isClosed || fields.every((field) => !counts(field) || tests.some(([path]) => leadsTo(path, field))));
}

function compileContent({ operation, query, body }: When): (request: BareRequest) => boolean {
  const named =
    operation === undefined
      ? undefined
      : linePattern(
          typeof operation === "string" ? { regex: `(?:^|[/ ])${escapeRegex(operation)}(?:$| )` } : operation,
        );
  const inQuery = query && compileFields(query);
  const inText = typeof body === "string" || typeof body?.regex === "string" ? linePattern(body as Pattern) : undefined;
  const inBody = body && !inText ? compileFields(body as FieldPatterns) : undefined;
  if (!named && !inQuery && !inText && !inBody) return () => true;
  return (request) => {
    const content = requestContentOf(request);
    return (
      (!named ||
        content.operations.some((name) =>
          name[0] === "{" && typeof operation === "string" ? name === operation : named.test(name),
        )) &&
      (!inQuery || inQuery(content.query, content)) &&
      (!inText || inText.test(content.text)) &&
      (!inBody || inBody(content.body, content))
    );
  };
}

export function compileCondition(when: When = {}): Condition {
  const isKnown = Object.keys(when).every((name) => Object.hasOwn(conditionSchema.entries, name));
  const url = when.url === undefined ? undefined : linePattern(when.url);
  const methods = when.method === undefined ? undefined : [when.method].flat().map((method) => method.toUpperCase());
  const statuses = when.status === undefined ? undefined : [when.status].flat();
  const headers = compileHeaderPatterns(when.header);
  const inContent = compileContent(when);
  return {
    methods,
    needsStatus: statuses !== undefined,
    needsBody: when.operation !== undefined || when.body !== undefined,
    holds: (request, actual = 0) =>
      isKnown &&
      (!methods || methods.includes(request.method)) &&
      (!statuses || statuses.includes(actual)) &&
      (!url || urlForms(request).some((form) => url.test(form))) &&
      headers.every(
        ([name, pattern]) => typeof request.headers[name] === "string" && pattern.test(request.headers[name]),
      ) &&
      inContent(request),
  };
}
