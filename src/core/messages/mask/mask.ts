import { hmacSha256 } from "../../util/platform.js";
import type { TextSpan } from "../formats/spans.js";

// What stands in a HAR where a secret was. Recorded files hold these forms, so they can never change.

/** Alone, as 1.0.0 wrote it, it makes the whole field match any value. */
export const MASK = "REDACTED";
/** The same word on a telephone's keys. With seven more digits it is still exact as a double. */
const NUMBER_MASK = "73322833";
/** With `REDACTED-` they make twenty characters, which are valid base64 in the place of a JWT's signature. */
const HASH_DIGITS = 11;
export const MASK_LENGTH = MASK.length + 1 + HASH_DIGITS;
/** Fills a mask up to its secret's length, in binary data. */
export const PADDING = "~";

const TEXT_MASK = `${MASK}-[\\da-f]{${HASH_DIGITS}}`;
/** All that took one secret's place. Its group is the mask proper, which is what tells secrets apart. */
const STAND_IN = new RegExp(
  `(?:ey[JAo][\\w-]{7,4096}\\.[\\w-]+\\.)?(${TEXT_MASK})${PADDING}*|(?<![\\d.])(${NUMBER_MASK}\\d{7})(?!\\d)`,
  "g",
);
const PLAIN_MASK = new RegExp(`${MASK}(?!${TEXT_MASK.slice(MASK.length)})`);

/** The hash is keyed, so that a file gives nothing to check a guess against. */
export function maskOf(secret: string, key: Buffer, type: "string" | "number" = "string"): string {
  const hash = hmacSha256(key, secret);
  if (type === "number") return NUMBER_MASK + String(hash.readUIntBE(0, 6) % 1e7).padStart(7, "0");
  return `${MASK}-${hash.toString("hex").slice(0, HASH_DIGITS)}`;
}

/** A quick test that is true for all text with a mask of any kind. */
export function mayHaveMask(text: string | Buffer): boolean {
  return text.includes(MASK) || text.includes(NUMBER_MASK);
}

export function hasPlainMask(text: string): boolean {
  return PLAIN_MASK.test(text);
}

/** A text with masks in it. There is one more literal than there are masks. */
export interface MaskTemplate {
  readonly literals: readonly string[];
  readonly masks: readonly string[];
  /** Each mask with what is around it of a JWT. */
  readonly standIns: readonly string[];
}

/** Undefined if the text has no mask. */
export function templateOf(text: string): MaskTemplate | undefined {
  if (!mayHaveMask(text)) return undefined;
  const [literals, masks, standIns]: [string[], string[], string[]] = [[], [], []];
  let copied = 0;
  for (const found of text.matchAll(STAND_IN)) {
    literals.push(text.slice(copied, found.index));
    masks.push(found[1] ?? found[2] ?? "");
    standIns.push(found[0]);
    copied = found.index + found[0].length;
  }
  return masks.length ? { literals: [...literals, text.slice(copied)], masks, standIns } : undefined;
}

/** Where a text has something in the place of each mask; undefined if it differs anywhere else. */
export function fillIns({ literals }: MaskTemplate, text: string): TextSpan[] | undefined {
  const [first = "", ...rest] = literals;
  if (!text.startsWith(first) || !text.endsWith(rest.at(-1) ?? "")) return undefined;
  const spans: TextSpan[] = [];
  let start = first.length;
  for (const [index, literal] of rest.entries()) {
    const end = index === rest.length - 1 ? text.length - literal.length : text.indexOf(literal, start + 1);
    if (end <= start) return undefined;
    spans.push({ start, end });
    start = end + literal.length;
  }
  return spans;
}
