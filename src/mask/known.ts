import { looksRandom } from "../formats/randomness.js";
import { getOrAdd } from "../util/data.js";
import { once } from "../util/lazy.js";
import { LIMITS } from "../util/limits.js";
import type { Finding } from "./values.js";

/** Secrets are indexed by this many of their first characters. None that is remembered is shorter. */
const PREFIX = 8;
const FILTER_BITS = 20;

/** The hash of the last `PREFIX` characters: each shift moves an earlier one further out. */
function roll(hash: number, code: number): number {
  return ((hash << (32 / PREFIX)) + code) | 0;
}

function slotOf(hash: number): number {
  return Math.imul(hash, 0x9e3779b1) >>> (32 - FILTER_BITS);
}

function spellingsOf(secret: string): Set<string> {
  const inUrl = encodeURIComponent(secret.toWellFormed());
  const inJson = JSON.stringify(secret).slice(1, -1);
  return new Set([
    secret,
    inUrl,
    inUrl.replace(/%\w\w/g, (hex) => hex.toLowerCase()),
    inJson,
    inJson.replaceAll("/", "\\/"),
  ]);
}

function isInHost(text: string, start: number, end: number): boolean {
  const isInAuthority = /(?:\/\/|\\\/\\\/|%2f%2f)(?:[^\s/@"']*@)?[\w.-]*$/i.test(
    text.slice(Math.max(0, start - 300), start),
  );
  return isInAuthority && !/^[^\s/?#"'<>]*@/.test(text.slice(end, end + 300));
}

/** A secret made of words must not be torn out of a longer name. */
function isInsideName(text: string, start: number, end: number, secret: string): boolean {
  const before = text.slice(Math.max(0, start - 3), start);
  const isJoined = (/[a-z\d]$/i.test(before) && !/%\w\w$|\\\w$/.test(before)) || /[a-z\d]/i.test(text[end] ?? "");
  return isJoined && !looksRandom(secret);
}

/** Remembers secrets, to find them where they have no name. A search costs the same however many there are. */
export class KnownSecrets {
  /** Grows with each new secret. */
  version = 0;
  readonly #secrets = new Set<string>();
  readonly #byPrefix = new Map<string, Map<string, string>>();
  readonly #filter = once(() => new Uint8Array(2 ** FILTER_BITS));

  add(secret: string): void {
    const isNew = !this.#secrets.delete(secret);
    this.#secrets.add(secret);
    if (!isNew) return;
    this.version++;
    for (const spelling of spellingsOf(secret)) {
      const prefix = spelling.slice(0, PREFIX);
      getOrAdd(this.#byPrefix, prefix, () => new Map()).set(spelling, secret);
      this.#filter()[slotOf([...prefix].reduce((hash, letter) => roll(hash, letter.charCodeAt(0)), 0))] = 1;
    }
    if (this.#secrets.size > LIMITS.rememberedSecrets) this.#forget(this.#secrets.values().next().value as string);
  }

  findIn(text: string): Finding[] {
    const findings: Finding[] = [];
    if (!this.#secrets.size) return findings;
    const filter = this.#filter();
    for (let index = 0, hash = 0; index < text.length; index++) {
      hash = roll(hash, text.charCodeAt(index));
      if (!filter[slotOf(hash)]) continue;
      const start = index + 1 - PREFIX;
      for (const [spelling, secret] of this.#byPrefix.get(text.slice(start, index + 1)) ?? []) {
        const end = start + spelling.length;
        if (text.startsWith(spelling, start) && !isInHost(text, start, end) && !isInsideName(text, start, end, secret))
          findings.push({ start, end, secret, name: undefined });
      }
    }
    return findings;
  }

  #forget(secret: string): void {
    this.#secrets.delete(secret);
    for (const spelling of spellingsOf(secret)) {
      const sharing = this.#byPrefix.get(spelling.slice(0, PREFIX));
      if (sharing?.delete(spelling) && !sharing.size) this.#byPrefix.delete(spelling.slice(0, PREFIX));
    }
  }
}
