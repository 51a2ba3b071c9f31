import { type Entry, requestHeadersOf } from "../har/entry.js";
import { NO_BYTES } from "../http/request.js";
import { mayHaveMask } from "../mask/mask.js";
import { conditionFor, type When } from "../rules/condition.js";
import type { Asking } from "../rules/request-content.js";
import { freshnessOf } from "./freshness.js";

/** Holds for the requests that mean the same as this one, on its path. Its masks and fresh values may be any. */
export function conditionLike(request: Asking, withDocument = false): When {
  return conditionFor(
    request,
    (field) => freshnessOf(field, {}) !== undefined || mayHaveMask(field.value ?? ""),
    withDocument,
  );
}

export function askingOf(entry: Entry): Asking {
  return {
    method: entry.method,
    address: entry.address,
    headers: requestHeadersOf(entry),
    body: entry.requestBodies[0] ?? NO_BYTES,
  };
}
