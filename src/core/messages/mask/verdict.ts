import { decodeEscapes, wordsOf } from "../../util/text.js";
import type { JsonPath } from "../formats/json/json.js";
import { isUuid, looksRandom } from "../formats/values/randomness.js";
import { isLabel, isMadeOfWords } from "./labels.js";
import { mayHaveMask } from "./mask.js";
import { type ExtraNames, isListed, kindOfName, type NameKind, nameIn } from "./names.js";
import { type Finding, findByShape, isCardNumber, isLocation, isOrdinary, isPlaceholder, TIME_ZONE } from "./values.js";

/** Where a value stands. */
export interface Surroundings {
  readonly part: "header" | "query" | "body";
  /** Responses also hold labels, messages and schemas that are named like secrets. */
  readonly isResponse: boolean;
  /** In code and prose, a name is weak evidence: only a value that looks random is taken. */
  readonly isCode?: boolean;
  readonly extra: ExtraNames;
  /** Whether a request has sent this as a secret. A response that repeats it has no label there, however it reads. */
  wasSent?(value: string): boolean;
  /** Set where a recording has a mask, which an earlier version may have made of more than is masked now. */
  readonly wasMasked?: boolean;
}

const SCHEME =
  /^(?:basic|bearer|token|digest|dpop|oauth|apikey|key|bot|negotiate|ntlm|jwt|sharedkey|[A-Z]\w*(?:-[A-Z]\w*)+) +(?=\S)/i;
/** Stripe's clients read an object's id from the start of its secret. */
const STRIPE_ID = /^[a-z]{2,5}_[A-Za-z\d_]+?_secret_/;
const PREFERENCE = /(?:^|[_.-])(?:lang|language|locale|theme|consent|currency|color.?(?:scheme|mode))$/i;
const SWITCH = /^(?:true|false|yes|no|on|off|enabled|disabled|open|closed|expanded|collapsed|null|undefined)$/i;
const QUANTITY = /\b(?:amount|balance|total|sum|price|fee|supply|volume|quantity|count|size)s?\b/;
const LANGUAGE_TAG = /^[a-z]{2}(?:[_-][A-Z][a-z]{3})?(?:[_-][A-Z]{2})?$/;
const IDENTIFIER =
  /id$|ids$|order|track|invoice|account|serial|phone|ref|code|key|sku|ean|time|stamp|seq|cursor|hash|nonce|^(?:ts|t|_)$/i;

/** One in ten numbers passes a card's check digit. But no card's number is round, and none is a quantity. */
function isUnnamedCard(name: string, value: string, { wasMasked }: Surroundings): boolean {
  if (!name || IDENTIFIER.test(name) || !isCardNumber(value)) return false;
  return wasMasked || !(value.endsWith("00000") || QUANTITY.test(wordsOf(name).join(" ")));
}

function isNumberSecret(kind: NameKind, digits: string, { isResponse }: Surroundings): boolean {
  if (kind === "password") return digits.length >= (isResponse ? 4 : 2);
  return kind === "credential" && /^\d{6,}$/.test(digits);
}

function isTokenLike(value: string): boolean {
  if (isOrdinary(value)) return false;
  if (looksRandom(value) || value.length >= 16) return true;
  return value.length >= 6 && (/tok|secret/i.test(value) ? value.length >= 7 : /[a-z]\d{3}|\d{3}[a-z]/.test(value));
}

/** `key` and `code` are as often an ordinary id, above all in a list, where each item has one. */
function isVagueSecret(path: JsonPath, name: string, value: string, { part }: Surroundings): boolean {
  // In a body, `sid` is how some APIs name the id of any thing.
  if (value.length < 16 || isOrdinary(value) || (name === "sid" && part === "body")) return false;
  if (/^(?:key|code|app_?id|session)$/i.test(name) && part === "body") {
    const isId = path.some((step) => typeof step === "number") || (isUuid(value) && !/code/i.test(name));
    // A stored file's key has folders in it, where base64 has its slashes at random.
    return !isId && looksRandom(value) && !/[:|]|^[a-z][a-z\d_-]{2,}\//.test(value);
  }
  return looksRandom(value) || (part !== "body" && /(?:key|token|secret|code)$/i.test(value));
}

function isSecret(
  path: JsonPath,
  value: string,
  isNumber: boolean,
  isAuthorization: boolean,
  where: Surroundings,
): boolean {
  const name = nameIn(path);
  const kind =
    kindOfName(name) ??
    (/^(?:tokens|secrets|credentials)$/i.test(String(path.at(-2))) && !/id$/i.test(name) ? "vague" : undefined);
  if (kind === "card") return isCardNumber(value);
  if (!kind) return !isNumber && !where.isCode && isUnnamedCard(name, value, where);
  if (where.isCode)
    return (
      kind !== "vague" &&
      kind !== "card-code" &&
      value.length >= 16 &&
      looksRandom(value) &&
      !isOrdinary(value) &&
      /^[\w.~+/=:-]+$/.test(value)
    );
  if (kind === "card-code") return /^\d{3,8}$/.test(value);
  if (isNumber) return isNumberSecret(kind, value, where);
  if (kind === "token") return isTokenLike(value);
  if (kind === "vague") return isVagueSecret(path, name, value, where);
  if (
    where.isResponse &&
    (isPlaceholder(value) || (!isAuthorization && !where.wasSent?.(value) && isLabel(path, name, value)))
  )
    return false;
  // These two are also a test's result, and the working directory.
  if (/^(?:pass|pwd)$/i.test(name) && (isLocation(value) || isPlaceholder(value))) return false;
  return kind === "password" || !(isPlaceholder(value) || isLocation(value));
}

/** The part of a named value that is a secret, if any. A scheme such as `Bearer` is no part of it. */
export function secretIn(path: JsonPath, given: string, where: Surroundings, isNumber = false): Finding | undefined {
  const name = nameIn(path);
  const start = kindOfName(name) === "password" ? 0 : ((SCHEME.exec(given) ?? STRIPE_ID.exec(given))?.[0].length ?? 0);
  const secret = given.slice(start);
  if (!secret || mayHaveMask(secret)) return undefined;
  const { headers, query, body } = where.extra;
  const listed = where.part === "header" ? headers : where.part === "query" ? query : body;
  const isDeclared = isListed(listed, path) && !where.isCode;
  // Under the name `bearer`, "bearer authentication" is about the scheme.
  const isAboutScheme =
    where.isResponse && where.part === "body" && given.slice(0, start).trim().toLowerCase() === name.toLowerCase();
  if (start && isAboutScheme && !isDeclared && isMadeOfWords(given) && !where.wasSent?.(secret)) return undefined;
  const isAuthorization = (start > 0 || where.part === "header") && /^auth/i.test(name);
  if (!isDeclared && !isSecret(path, secret, isNumber, isAuthorization, where)) return undefined;
  // Of a private key in PEM, the lines around it stay.
  if (secret.startsWith("-----BEGIN") && findByShape(secret).length) return undefined;
  // Plain words in a response may be a page's name, and are looked for elsewhere only once a request has sent them.
  const staysHere = where.isResponse && !isDeclared && !/token$/i.test(name) && isMadeOfWords(secret);
  return { start, end: given.length, secret, name, staysHere, ...(isNumber && { type: "number" }) };
}

/** A cookie is masked unless it is plainly a setting, but many others hold a preference or an id, which elsewhere is ordinary data. */
export function secretInCookie(name: string, value: string, start: number): Finding | undefined {
  const secret = decodeEscapes(value);
  if (
    !secret ||
    mayHaveMask(secret) ||
    LANGUAGE_TAG.test(secret) ||
    (PREFERENCE.test(name) && /^[a-z\d_-]{1,8}$/i.test(secret))
  )
    return undefined;
  const isCredential =
    /sess|sid$|token|auth|jwt|key|secret|[cx]srf|login|remember/i.test(name) &&
    !/workspace|tenant|org|project|url|path/i.test(name);
  // So small a number is no secret, unless it is named like one, or like an id that may stand for a user.
  const isSetting =
    SWITCH.test(secret) ||
    TIME_ZONE.test(secret) ||
    (/^\d{1,3}$/.test(secret) && !kindOfName(name) && !IDENTIFIER.test(name));
  if (!isCredential && isSetting) return undefined;
  const staysHere = !isCredential && !(secret.length >= 40 && looksRandom(secret));
  return { start, end: start + value.length, secret, name: `cookie ${name}`.trim(), staysHere };
}
