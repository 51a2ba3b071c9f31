import * as v from "valibot";
import type { ReplayRequest } from "../http/request.js";
import { headerName, key, linePattern, type Pattern, patternSchema, urlForms, wholeNumber } from "./values.js";

export const headerPatterns = v.record(headerName, patternSchema);
const status = wholeNumber(100, 599);

export const conditionSchema = v.object({
  url: key(patternSchema, "A substring of the URL, or a regex."),
  method: key(
    v.union([v.string(), v.array(v.string())], "must be a method or a list of them"),
    "The request's method.",
  ),
  header: key(headerPatterns, "Request headers: a substring or a regex for each name."),
  status: key(v.union([status, v.array(status)], "must be a status or a list of them"), "The reply's status."),
});

export type When = v.InferInput<typeof conditionSchema>;

export interface Condition {
  /** Whether it can be decided only once there is a reply. */
  readonly needsStatus: boolean;
  holds(request: Pick<ReplayRequest, "method" | "sent" | "address" | "headers">, status?: number): boolean;
}

export function compileHeaderPatterns(patterns: Record<string, Pattern> = {}): [string, RegExp][] {
  return Object.entries(patterns).map(([name, pattern]) => [name.toLowerCase(), linePattern(pattern)]);
}

export function compileCondition(when: When = {}): Condition {
  const url = when.url === undefined ? undefined : linePattern(when.url);
  const methods = when.method === undefined ? undefined : [when.method].flat().map((method) => method.toUpperCase());
  const statuses = when.status === undefined ? undefined : [when.status].flat();
  const headers = compileHeaderPatterns(when.header);
  return {
    needsStatus: statuses !== undefined,
    holds: (request, actual = 0) =>
      (!methods || methods.includes(request.method)) &&
      (!statuses || statuses.includes(actual)) &&
      (!url || urlForms(request).some((form) => url.test(form))) &&
      headers.every(
        ([name, pattern]) => typeof request.headers[name] === "string" && pattern.test(request.headers[name]),
      ),
  };
}
