import { LIMITS } from "../../util/limits.js";
import { isInsideWord, Phrases, spellingsOf } from "../../util/phrases.js";
import { looksRandom } from "../formats/values/randomness.js";
import type { Finding } from "./values.js";

function isInHost(text: string, start: number, end: number): boolean {
  const isInAuthority = /(?:\/\/|\\\/\\\/|%2f%2f)(?:[^\s/@"']*@)?[\w.-]*$/i.test(
    text.slice(Math.max(0, start - 300), start),
  );
  return isInAuthority && !/^[^\s/?#"'<>]*@/.test(text.slice(end, end + 300));
}

/** Remembers secrets, to find them where they have no name. */
export class KnownSecrets {
  /** Grows with each new secret. */
  version = 0;
  /** The one that was seen longest ago comes first. */
  readonly #secrets = new Set<string>();
  readonly #spellings = new Phrases<string>();

  add(secret: string): void {
    const isNew = !this.#secrets.delete(secret);
    this.#secrets.add(secret);
    if (!isNew) return;
    this.version++;
    for (const spelling of spellingsOf(secret)) this.#spellings.set(spelling, secret);
    if (this.#secrets.size <= LIMITS.rememberedSecrets) return;
    const [oldest = ""] = this.#secrets;
    this.#secrets.delete(oldest);
    for (const spelling of spellingsOf(oldest)) this.#spellings.delete(spelling);
  }

  findIn(text: string): Finding[] {
    return this.#spellings.findIn(text).flatMap(({ start, end, value: secret }) => {
      // A secret made of words must not be torn out of a longer name.
      const isElse = isInHost(text, start, end) || (isInsideWord(text, { start, end }) && !looksRandom(secret));
      return isElse ? [] : { start, end, secret, name: undefined };
    });
  }
}
