import { plain } from "../../messages/formats/json/tree.js";
import { compareKeys } from "./list-rule.js";

const ALPHABETS = [
  "0123456789",
  "0123456789abcdef",
  "0123456789ABCDEF",
  "0123456789ABCDEFGHJKMNPQRSTVWXYZ",
  "0123456789abcdefghijklmnopqrstuvwxyz",
];
const ANY = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** Counts on from a text, as an odometer does. */
function successor(text: string, alphabet: string): string {
  const at = [...text].findLastIndex((character) => alphabet.slice(0, -1).includes(character));
  const next = alphabet[alphabet.indexOf(text[at] ?? "") + 1];
  return at < 0 ? `${text}0` : `${text.slice(0, at)}${next}${text.slice(at + 1).replace(/[a-z\d]/gi, "0")}`;
}

/** `post-10` sorts before `post-9`, so the count goes on from the highest that is taken, and not from `last`. */
function nextSlug(last: string, taken: readonly string[]): string {
  const stem = `${last.replace(/-\d+$/, "")}-`;
  const counts = taken.map((text) => (text.startsWith(stem) ? text.slice(stem.length) : ""));
  const most = counts.reduce((best, count) => (/^\d+$/.test(count) && BigInt(count) > best ? BigInt(count) : best), 1n);
  return stem + String(most + 1n);
}

/** A value of the same kind as `sample`, as JSON, which comes after all that are taken. */
export function valueBeyond(taken: readonly string[], sample: string): string {
  const [, prefix = "", digits] = /^(\D*)(\d+)$/.exec(taken[0] ?? plain(sample)) ?? [];
  const numberIn = (text: string): string => text.slice(prefix.length);
  if (digits !== undefined && taken.every((text) => text.startsWith(prefix) && /^\d+$/.test(numberIn(text)))) {
    const most = taken.reduce((best, text) => (BigInt(numberIn(text)) > best ? BigInt(numberIn(text)) : best), 0n);
    const next = prefix + String(most + 1n).padStart(digits[0] === "0" ? digits.length : 0, "0");
    return sample[0] === '"' ? JSON.stringify(next) : next;
  }
  const last = taken.reduce((best, text) => (compareKeys(text, best) > 0 ? text : best), taken[0] ?? "");
  if (sample[0] !== '"') return String(Math.floor(Number(last)) + 1);
  if (taken.some(({ length }) => length !== last.length)) return JSON.stringify(nextSlug(last, taken));
  const alphabet = ALPHABETS.find((one) => [...last.replaceAll("-", "")].every((character) => one.includes(character)));
  return JSON.stringify(successor(last, alphabet ?? ANY));
}

/** A text with another key where it last has `old` as a word of its own; undefined if it doesn't have that. */
export function withOtherKey(text: string, old: string, key: string): string | undefined {
  const found = old
    ? [...text.matchAll(new RegExp(`(?<![\\p{L}\\d])${RegExp.escape(old)}(?![\\p{L}\\d])`, "gu"))].at(-1)
    : undefined;
  return found && text.slice(0, found.index) + key + text.slice(found.index + old.length);
}
