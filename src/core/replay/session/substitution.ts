import { replaceSpans } from "../../messages/formats/spans.js";
import { editClaims } from "../../messages/formats/values/jwt.js";
import type { Binding } from "../../model/match/values/binding.js";
import { isInsideWord, Phrases, spellingsOf } from "../../util/phrases.js";

/** Swaps one side of some bindings for the other: in any text, in each spelling, and in a JWT's claims. */
export class Substitutes {
  readonly #phrases = new Phrases<{ readonly binding: Binding; readonly replacement: string }>();

  constructor(private readonly from: "asked" | "recorded") {}

  add(binding: Binding): void {
    const replacements = spellingsOf(binding[this.from === "asked" ? "recorded" : "asked"]);
    // Of spellings that are the same, the first is the plain one.
    for (const [index, spelling] of [...spellingsOf(binding[this.from]).entries()].reverse())
      this.#phrases.set(spelling, { binding, replacement: replacements[index] as string });
  }

  remove(binding: Binding): void {
    for (const spelling of spellingsOf(binding[this.from])) this.#phrases.delete(spelling);
  }

  apply(text: string, used?: Set<Binding>): string {
    const found = this.#phrases.findIn(text).filter((phrase) => !isInsideWord(text, phrase));
    const swapped = replaceSpans(text, found, ({ start, value: { binding, replacement } }) => {
      used?.add(binding);
      // The value that was found had nothing to escape, so only its place tells whether this one must be.
      const isParameter =
        /[+/=]/.test(replacement) && /[?&#][\w.%-]+=$/.test(text.slice(Math.max(0, start - 80), start));
      return isParameter ? encodeURIComponent(replacement) : replacement;
    });
    return swapped.includes(".ey") ? editClaims(swapped, (claims) => this.apply(claims, used)) : swapped;
  }
}
