/** Phrases are indexed by this many of their first characters, so none may be shorter. */
const SHORTEST_PHRASE = 8;

/** The hash of the last `SHORTEST_PHRASE` characters: each shift moves an earlier one further out. */
function roll(hash: number, code: number): number {
  return ((hash << (32 / SHORTEST_PHRASE)) + code) | 0;
}

export interface FoundPhrase<T> {
  readonly start: number;
  readonly end: number;
  readonly value: T;
}

/** Finds any of many phrases in a text, in one pass that costs the same however many there are. */
export class Phrases<T> {
  readonly #byPrefix = new Map<string, Map<string, T>>();
  /** Which hashes may be a prefix's. It grows so that few are. */
  #filter = new Uint8Array(0);
  #shift = 32;

  set(phrase: string, value: T): void {
    const prefix = phrase.slice(0, SHORTEST_PHRASE);
    this.#byPrefix.getOrInsertComputed(prefix, () => new Map()).set(phrase, value);
    if (this.#byPrefix.size * 64 <= this.#filter.length) return this.#mark(prefix);
    this.#shift = Math.clz32(this.#byPrefix.size * 128);
    this.#filter = new Uint8Array(2 ** (32 - this.#shift));
    for (const known of this.#byPrefix.keys()) this.#mark(known);
  }

  delete(phrase: string): void {
    const prefix = phrase.slice(0, SHORTEST_PHRASE);
    const sharing = this.#byPrefix.get(prefix);
    if (sharing?.delete(phrase) && !sharing.size) this.#byPrefix.delete(prefix);
  }

  findIn(text: string): FoundPhrase<T>[] {
    const found: FoundPhrase<T>[] = [];
    if (!this.#byPrefix.size) return found;
    const [filter, shift] = [this.#filter, this.#shift];
    for (let index = 0, hash = 0; index < text.length; index++) {
      hash = roll(hash, text.charCodeAt(index));
      if (!filter[Math.imul(hash, 0x9e3779b1) >>> shift]) continue;
      const start = index + 1 - SHORTEST_PHRASE;
      for (const [phrase, value] of this.#byPrefix.get(text.slice(start, index + 1)) ?? [])
        if (text.startsWith(phrase, start)) found.push({ start, end: start + phrase.length, value });
    }
    return found;
  }

  #mark(prefix: string): void {
    const hash = prefix.split("").reduce((sum, unit) => roll(sum, unit.charCodeAt(0)), 0);
    this.#filter[Math.imul(hash, 0x9e3779b1) >>> this.#shift] = 1;
  }
}

/** Whether a phrase is only a part of a longer word. An escape such as `%20` or `\n` before it is no word. */
export function isInsideWord(text: string, { start, end }: Omit<FoundPhrase<unknown>, "value">): boolean {
  const before = text.slice(Math.max(0, start - 6), start);
  return (/[a-z\d]$/i.test(before) && !/%\w\w$|\\\w$|\\u\w{4}$/.test(before)) || /[a-z\d]/i.test(text[end] ?? "");
}

/** The ways in which URLs and JSON spell a value, always in the same order. */
export function spellingsOf(value: string): string[] {
  const inUrl = encodeURIComponent(value.toWellFormed());
  const inJson = JSON.stringify(value).slice(1, -1);
  return [value, inUrl, inUrl.replace(/%\w\w/g, (hex) => hex.toLowerCase()), inJson, inJson.replaceAll("/", "\\/")];
}
