import { freshnessOf } from "../request/freshness.js";
import { saysNothing } from "../request/noise.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import type { FieldComparison } from "./picker.js";

/** For an entry that was looked up without its noise, whether each value that was left out really is noise. */
export function differsOnlyInNoise(
  { recorded, differences }: FieldComparison,
  parsed: ParsedRequest,
  isOnline: boolean,
): boolean {
  return differences.every(({ bindings, askedFields: [field], recordedFields: [other] }) => {
    if (isOnline && ((field && parsed.suggested.includes(field)) || (other && recorded.suggested.includes(other))))
      return false;
    if (!field || saysNothing(field, parsed) || !freshnessOf(field, parsed)) return true;
    // A value that the server gave out is not fresh, nor is one that names a thing.
    return bindings?.every(({ evidence }) => evidence !== "shape") ?? false;
  });
}
