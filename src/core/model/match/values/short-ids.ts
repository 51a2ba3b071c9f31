import { type Field, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import { isIdName } from "../../timeline/items/items.js";
import { hasToken } from "../request/tokens.js";

// An id such as `tmp-1` may turn up by chance. It counts as the client's own only in a field that the config ignores.

const SHORT_IDS = /(?<![\w-])(?=[\w-]{0,23}\d)(?=[\w-]{0,23}[a-z])[\w-]{2,24}(?![\w-])/gi;

/** Those with both letters and digits, which leaves out words and numbers. */
export function shortIdsIn(text: string): string[] {
  return text.match(SHORT_IDS) ?? [];
}

export function isShortId(field: Field): boolean {
  const value = plainValueOf(field);
  return isIdName(shortNameOf(field)) && shortIdsIn(value)[0] === value && !hasToken(value);
}
