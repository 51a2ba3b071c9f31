import { type Field, plainValueOf } from "../../messages/formats/fields.js";
import type { Address } from "../../messages/http/address.js";
import type { BareRequest } from "../../messages/http/request.js";
import { inlineArgumentsOf } from "../../messages/protocols/rpc/graphql-arguments.js";
import { escapeRegex } from "../../util/text.js";
import { exactly, type FieldPatterns, OTHERS, type When } from "./condition.js";
import { requestContentOf } from "./request-content.js";

// Writes the conditions that saved edits and extracted files get.

/** The condition that tells one request from all others on its path. A field that `mayVary` can have any value. */
export function conditionFor(request: BareRequest, mayVary: (field: Field) => boolean, withDocument: boolean): When {
  const { operations, query, body, counts, text } = requestContentOf(request);
  // A GraphQL document may change as the app does, unless it has the arguments in it.
  const tellsApart = (field: Field): boolean =>
    field.name === "query" && (withDocument || inlineArgumentsOf(field).length > 0);
  function patternsFor(fields: readonly Field[]): FieldPatterns {
    const byName = Map.groupBy(
      fields.filter((field) => counts(field) || tellsApart(field)),
      ({ name }) => name,
    );
    const patterns = [...byName].map(([name, same]) => [
      name,
      same.some(mayVary) ? "" : same.length > 1 ? same.map(plainValueOf) : exactly(plainValueOf(same[0] as Field)),
    ]);
    return { ...Object.fromEntries(patterns), [OTHERS]: null };
  }
  const opaque = body[0]?.location === "body" ? body[0] : undefined;
  return {
    method: request.method === "GET" ? ["GET", "HEAD"] : request.method,
    ...(operations[0] && { operation: operations[0] }),
    query: patternsFor(query),
    ...(body.length > 0 && { body: !opaque ? patternsFor(body) : mayVary(opaque) ? "" : exactly(text) }),
  };
}

export function urlPatternFor({ host, path }: Address): { regex: string } {
  return { regex: `^https?://${escapeRegex(host + path)}(?:\\?.*)?$` };
}

/** The host and path that `urlPatternFor` made a pattern of; undefined for any other. */
export function literalUrlOf(pattern: string): string | undefined {
  const escaped = /^\^https\?:\\?\/\\?\/((?:\\.|[^\\^$.*+?()[\]{}|])*)\(\?:\\\?\.\*\)\?\$$/.exec(pattern)?.[1];
  return escaped?.replace(/\\(.)/g, "$1");
}
