import { readBodyText } from "../../../core/messages/formats/charset.js";
import { visitMarkup } from "../../../core/messages/formats/markup.js";
import { isHtml, isScriptOrStyle } from "../../../core/messages/formats/media-type.js";
import { HASH_SOURCE, hashSource } from "../../../core/messages/http/checksums.js";

const ALGORITHMS = ["sha256", "sha384", "sha512"];

function inlineCode(html: string): string[] {
  const code: string[] = [];
  visitMarkup(html, "html", {
    open(): void {},
    close(): void {},
    text: ({ start, end, isEscaped }) => isEscaped || code.push(html.slice(start, end)),
  });
  return code;
}

/** Pages pin scripts and styles by their hashes, in `integrity` and in CSP. Those must follow when the code is masked. */
export class CodeHashes {
  /** Grows with each change. */
  version = 0;
  readonly #successors = new Map<string, string>();

  noteChange(contentType: string, before: Buffer, after: Buffer): void {
    if (isScriptOrStyle(contentType)) this.#note(before, after);
    if (!isHtml(contentType)) return;
    const [old, now] = [before, after].map((page) => inlineCode(readBodyText(page, contentType)?.text ?? ""));
    for (const [index, code] of old?.entries() ?? []) if (now?.[index] !== code) this.#note(code, now?.[index] ?? code);
  }

  follow(text: string): string {
    const latest = (hash: string): string =>
      this.#successors.has(hash) ? latest(this.#successors.get(hash) ?? "") : hash;
    return this.#successors.size ? text.replace(HASH_SOURCE, latest) : text;
  }

  #note(before: string | Buffer, after: string | Buffer): void {
    for (const algorithm of ALGORITHMS) {
      const [old, now] = [hashSource(before, algorithm), hashSource(after, algorithm)];
      if (old === now || this.#successors.get(old) === now) continue;
      this.version++;
      this.#successors.set(old, now);
    }
  }
}
