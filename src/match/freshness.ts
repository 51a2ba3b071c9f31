import { type Field, plainValueOf, shortNameOf } from "../formats/fields.js";
import { wordsOf } from "../util/text.js";
import type { ParsedRequest } from "./parsed-request.js";
import { hasToken } from "./tokens.js";

// Which fields are known to hold a value that the client makes anew, before any evidence from the recording.

const FRESH_NAME =
  /^(?:state|nonce)$|(?:^| )(?:(?:request|req|correlation|trace|span|invocation|client mutation|mutation) ?id|idempotency (?:key|token)|client (?:request )?token)$/;
/** What a person types, and what is worked out from content, can look random and yet mean something. */
const MEANINGFUL_NAME =
  /(?:^| )(?:q|search|term|keywords?|sku|coupon|voucher|code|isbn|asin|vin|hash|sha|commit|digest|checksum|md|etag|version)$/;

export type Freshness = "declared" | "id" | "protocol" | "name";

export const EVIDENCE: Record<Freshness | "shape", string> = {
  declared: "the config declares it fresh",
  id: "its protocol pairs answers with calls by it",
  protocol: "its protocol makes it anew",
  name: "its name says that it is made anew, and no earlier answer has it",
  shape: "it looks random, and no earlier answer has it",
};

export function isFreshName(name: string): boolean {
  return FRESH_NAME.test(wordsOf(name).join(" "));
}

export function isMeaningful(field: Field): boolean {
  return MEANINGFUL_NAME.test(wordsOf(shortNameOf(field)).join(" "));
}

export function freshnessOf(
  field: Field,
  { declared, ids, fresh }: Partial<Pick<ParsedRequest, "declared" | "ids" | "fresh">>,
): Freshness | undefined {
  if (declared?.has(field)) return "declared";
  if (ids?.includes(field)) return "id";
  if (fresh?.includes(field)) return "protocol";
  return (field.value?.length ?? 0) >= 8 && isFreshName(shortNameOf(field)) && hasToken(plainValueOf(field))
    ? "name"
    : undefined;
}
