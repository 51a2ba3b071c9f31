import { type Field, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import { isUuid } from "../../../messages/formats/values/randomness.js";
import { wordsOf } from "../../../util/text.js";
import { isIdName } from "../../timeline/items/items.js";
import type { ParsedRequest } from "./parsed-request.js";
import { isSafeValue } from "./tokens.js";

// Which fields hold a value that the client makes anew, whoever else may have said it.

/** What a person types, and what is worked out from content, can look random. Such a name only ever prevents a binding. */
const MEANINGFUL_NAME =
  /(?:^| )(?:q|search|term|keywords?|sku|coupon|voucher|code|isbn|asin|vin|hash|sha|commit|digest|checksum|md|etag|version)$/;

export type Freshness = "declared" | "id" | "protocol" | "scattered";

/** The headers by which a request is traced, or its retry is known. */
export function isRequestIdHeader(name: string): boolean {
  return /(?:^|-)(?:(?:request|correlation|trace)-?id|idempotency-key)$/.test(name);
}

export function isMeaningful(field: Field): boolean {
  return !isUuid(plainValueOf(field)) && MEANINGFUL_NAME.test(wordsOf(shortNameOf(field)).join(" "));
}

export function freshnessOf(field: Field, { declared, ids, fresh, isScattered }: ParsedRequest): Freshness | undefined {
  if (declared.has(field)) return "declared";
  if (ids?.includes(field)) return "id";
  if (fresh?.includes(field)) return "protocol";
  return isScattered(field) ? "scattered" : undefined;
}

/** Under an id's name, less randomness will do: the time, `Math.random()`, or a few letters and digits. */
export function mayBeMadeId(field: Field): boolean {
  const value = plainValueOf(field);
  return (
    value.length >= 8 &&
    isIdName(shortNameOf(field)) &&
    isSafeValue(value) &&
    (/^(?:[a-z]+[_-])?1\d{12}(?:[_-]?[\da-z]+)?$|^0\.[\da-z]{8,20}$/.test(value) ||
      (/^[\w-]{9,24}$/.test(value) &&
        /\d\D|[a-z][A-Z].*[a-z][A-Z]/.test(value) &&
        !/^\D{3,}\d+\D{3,}$|[_-].*[_-].*[_-]/.test(value)))
  );
}
