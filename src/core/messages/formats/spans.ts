import { decodeEscapes } from "../../util/text.js";

/** A stretch of a text, from `start` up to, but without, `end`. */
export interface TextSpan {
  readonly start: number;
  readonly end: number;
}

/** A way to spell characters inside another format. */
export interface Escaping {
  readonly pattern: RegExp;
  decode(sequence: string): string;
}

const NAMED_ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const ONE_UTF8_CHARACTER =
  /%[0-7][\da-f]|%[cd][\da-f]%[89ab][\da-f]|%e[\da-f](?:%[89ab][\da-f]){2}|%f[0-4](?:%[89ab][\da-f]){3}/;

export const ESCAPING = {
  json: { pattern: /\\(?:u[\da-fA-F]{4}|["\\/bfnrt])/g, decode: (sequence) => JSON.parse(`"${sequence}"`) as string },
  path: { pattern: new RegExp(ONE_UTF8_CHARACTER, "gi"), decode: decodeEscapes },
  form: {
    pattern: new RegExp(`\\+|${ONE_UTF8_CHARACTER.source}`, "gi"),
    decode: (sequence) => (sequence === "+" ? " " : decodeEscapes(sequence)),
  },
  // Entities that a document defines for itself are never expanded.
  markup: {
    pattern: /&(?:amp|lt|gt|quot|apos|#\d{1,6}|#x[\da-fA-F]{1,5});/g,
    decode: (sequence) =>
      NAMED_ENTITIES[sequence.slice(1, -1)] ?? String.fromCodePoint(Number(`0${sequence.slice(2, -1)}`)),
  },
} satisfies Record<string, Escaping>;

export function unescaped(source: string, escaping: Escaping | undefined): string {
  return escaping ? source.replace(escaping.pattern, escaping.decode) : source;
}

/** In order, and without those that begin inside another. */
function disjoint<T extends TextSpan>(spans: readonly T[]): T[] {
  let reached = 0;
  return spans
    .toSorted((a, b) => a.start - b.start || b.end - a.end)
    .filter(({ start, end }) => {
      if (start < reached) return false;
      reached = end;
      return true;
    });
}

/** Where spans of the unescaped text lie in its `source`, which itself begins at `offset`. */
export function spansInSource<T extends TextSpan>(
  spans: readonly T[],
  offset: number,
  source = "",
  escaping?: Escaping,
): T[] {
  if (!spans.length) return [];
  const escapes = escaping && source.matchAll(escaping.pattern);
  let next = escapes?.next().value;
  let surplus = 0;
  function locate(position: number): number {
    for (; escaping && next && next.index - surplus < position; next = escapes?.next().value)
      surplus += next[0].length - escaping.decode(next[0]).length;
    return offset + position + surplus;
  }
  return disjoint(spans).map((span) => ({ ...span, start: locate(span.start), end: locate(span.end) }));
}

export function replaceSpans<T extends TextSpan>(
  text: string,
  spans: readonly T[],
  replace: (span: T) => string,
): string {
  let edited = "";
  let copied = 0;
  for (const span of disjoint(spans)) {
    edited += text.slice(copied, span.start) + replace(span);
    copied = span.end;
  }
  return copied ? edited + text.slice(copied) : text;
}
