import { editClaims } from "../../../messages/formats/values/jwt.js";
import { looksRandom, UUID } from "../../../messages/formats/values/randomness.js";
import { mayHaveMask } from "../../../messages/mask/mask.js";
import { isOrdinary } from "../../../messages/mask/values.js";

// Values that can't turn up by chance: UUIDs, and random text.

/** Only such values go into a response, where they can be neither markup nor code. */
const SAFE = /^[\w.~+/=:-]{8,2048}$/;
const RUN = new RegExp(`(${UUID.source}|(?:(?!${UUID.source})[\\w-])+)`, "i");
const SHORTEST_BY_SHAPE = 10;

export function isSafeValue(value: string): boolean {
  return SAFE.test(value) && !mayHaveMask(value);
}

export function isToken(value: string): boolean {
  return value.length >= SHORTEST_BY_SHAPE && isSafeValue(value) && looksRandom(value) && !isOrdinary(value);
}

/** Base64 is one token, whatever punctuation it has. Any other text is cut into runs, with what lies between them. */
function piecesOf(value: string): string[] {
  const isWhole =
    /^[\w+/-]+={0,2}$/.test(value) && !UUID.test(value) && (!value.includes("/") || /[A-Z].*[A-Z]/.test(value));
  return isWhole || value.length > 100_000 ? [value] : value.split(RUN);
}

export function hasToken(value: string): boolean {
  return value.length >= SHORTEST_BY_SHAPE && piecesOf(value).some(isToken);
}

export function withoutTokens(value: string): string {
  return value.length < SHORTEST_BY_SHAPE
    ? value
    : piecesOf(value)
        .map((piece) => (isToken(piece) ? "\0" : piece))
        .join("");
}

/** By chance one of two short random values can look like words, so the other vouches for it. */
function areAlike(a: string, b: string): boolean {
  const isLike = (token: string, other: string): boolean =>
    isToken(token) &&
    (isToken(other) || (/^[a-z\d]+$/i.test(other) && isSafeValue(other) && Math.abs(token.length - other.length) <= 1));
  return isLike(a, b) || isLike(b, a);
}

/** The tokens in which two values differ; undefined if they differ in anything else. */
export function differingTokens(recorded: string, asked: string): [recorded: string, asked: string][] | undefined {
  const [recordedPieces, askedPieces] = [piecesOf(recorded), piecesOf(asked)];
  if (recordedPieces.length !== askedPieces.length) return undefined;
  const pairs = recordedPieces
    .map((piece, index): [string, string] => [piece, askedPieces[index] as string])
    .filter(([a, b]) => a !== b);
  return pairs.every(([a, b]) => areAlike(a, b)) ? pairs : undefined;
}

/** The words by which a value is known wherever it stands: alone, escaped, after a prefix, or in a JWT's claims. */
export function visitWords(given: string, visit: (word: string) => void): void {
  if (given.includes(".ey"))
    editClaims(given, (claims) => {
      visitWords(claims, visit);
      return claims;
    });
  for (const [run] of given.replace(/%[\da-f]{2}|\\u00[\da-f]{2}|\\[nrt]/gi, " ").matchAll(/[\w-]{8,4096}/g)) {
    const uuids = run.length >= 36 ? run.match(new RegExp(UUID, "gi")) : null;
    for (const word of uuids ?? [run]) visit(word);
    if (!uuids && /[-_]/.test(run))
      for (const part of run.split(/[-_]/)) if (part.length >= 8 && /\d/.test(part)) visit(part);
  }
}
