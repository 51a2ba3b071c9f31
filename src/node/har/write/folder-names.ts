import path from "node:path";
import {
  bodyFields,
  digest,
  type Field,
  keyOf,
  plainValueOf,
  queryFields,
  shortNameOf,
} from "../../../core/messages/formats/fields.js";
import { looksRandom } from "../../../core/messages/formats/values/randomness.js";
import { mayHaveMask } from "../../../core/messages/mask/mask.js";
import { kindOfName } from "../../../core/messages/mask/names.js";
import { readOperation } from "../../../core/messages/protocols/index.js";
import type { Operation } from "../../../core/messages/protocols/protocol.js";
import { requestHeadersOf } from "../../../core/model/har/entry.js";
import { summarize } from "../../../core/model/har/summarize.js";
import type { Data } from "../../../core/util/data.js";
import { decodeEscapes } from "../../../core/util/text.js";

// What an entry is called in a recorded folder.

const LONGEST_SLUG = 60;
const LONGEST_PART = 40;
/** Where language models take what is said to them, as against their instructions and tools. */
const PROMPT = /^(?:input|prompt)$|^(?:messages|input|contents)\b.*\.(?:content|text)$/;
const ENVELOPE = /^(?:\[\d+\]\.)?(?:query|operationName|extensions\..*|jsonrpc|method)$/;

/** Windows refuses these, with any extension. */
const RESERVED = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)|^node_modules$/;

/** In lower case, since Windows and macOS take two names that differ only in that for one. */
function slugOf(text: string): string {
  const slug = decodeEscapes(text)
    .toLowerCase()
    .replace(/[^a-z\d._]+/g, "-")
    .slice(0, LONGEST_SLUG)
    .replace(/^[.-]+|[.-]+$/g, "");
  return RESERVED.test(slug) ? `_${slug}` : slug;
}

/** Without accents, which some file systems would spell in another way. */
const plainOf = (text: string): string => text.normalize("NFKD").replace(/\p{M}/gu, "").normalize().toLowerCase();
const wordsIn = (text: string): string[] => plainOf(decodeEscapes(text.slice(0, 2000))).match(/[a-z\d_]+/g) ?? [];

/** As many whole words as fit. Only one that is too long by itself is cut. */
function fitting(words: readonly string[], length: number): string[] {
  let total = -1;
  const whole = words.filter((word) => {
    total += word.length + 1;
    return total <= length;
  });
  return whole.length ? whole : words.slice(0, 1).map((word) => word.slice(0, length).toWellFormed());
}

/** Texts that are made from one template differ at their ends. */
function bothEndsOf(words: readonly string[]): string[] {
  if (words.join("-").length <= LONGEST_PART) return [...words];
  const start = fitting(words, LONGEST_PART / 2);
  return [...start, ...fitting(words.slice(start.length).reverse(), LONGEST_PART / 2).reverse()];
}

/** What a reviewer would know a request by, among others to its endpoint: the last thing typed, or else its values. */
function gistOf({ name, fields, ids = [], noise = [] }: Operation): string[] {
  const isOfEnvelope = (field: Field): boolean =>
    [...ids, ...noise].includes(field) || (name !== "" && ENVELOPE.test(field.name));
  const readable = fields.filter((field) => !field.bytes && !isOfEnvelope(field) && !kindOfName(shortNameOf(field)));
  const typed =
    readable.findLast((field) => PROMPT.test(field.name)) ??
    readable.findLast((field) => /\p{L} \p{L}/u.test(plainValueOf(field).slice(0, 200)));
  const texts = (typed ? [typed] : readable.slice(0, 20)).map(plainValueOf);
  return texts
    .flatMap((text) => (text.length > 1000 ? `${text.slice(0, 500)} ${text.slice(-500)}` : text).split(/\s+/))
    .filter((piece) => !mayHaveMask(piece) && !looksRandom(piece) && !/\d{7}|@/.test(piece))
    .flatMap((piece) => plainOf(piece).match(/[\p{L}\d_]+/gu) ?? []);
}

/** Such as `api.test/get-users-7-1a2b3c4d`, with no extension. It depends only on the request. */
export function stemOf(stored: Data): string {
  const summary = summarize(stored, new Map());
  const {
    method,
    address,
    requestBodies: [body],
  } = summary;
  const headers = requestHeadersOf(summary);
  const given = [...queryFields(address.search), ...(body ? bodyFields(body, headers["content-type"], true) : [])];
  const operation = readOperation({ method, path: address.path, headers, fields: given });
  const { name, fields } = operation;
  const hash = Buffer.from(digest(`${address.path} ${name} ${keyOf(fields)}`), "base64url").toString("hex", 0, 4);
  const words = [
    ...fitting(wordsIn(method), 10),
    ...fitting(wordsIn(address.path.slice(-2000)).reverse(), LONGEST_PART).reverse(),
    ...fitting(wordsIn(name.slice(name.indexOf(" ") + 1)), LONGEST_PART),
    ...bothEndsOf(gistOf(operation)),
  ].join("-");
  return path.join(slugOf(address.host) || "other", `${words}-${hash}`);
}

/** The first name for this request that is not taken. */
export function freeStem(stem: string, isTaken: (har: string) => boolean): string {
  for (let count = 1; ; count++) {
    const numbered = count === 1 ? stem : `${stem}-${count}`;
    if (!isTaken(`${numbered}.har`)) return numbered;
  }
}
