import type { Masker } from "../../core/messages/mask/masker.js";
import type { Journal } from "./journal.js";

const MOST_SHOWN = 20;

/** The first misses of a run, for the message that fails it. Each begins a new line. */
export function describeMisses({ allMisses }: Journal, masker: Masker): string {
  return allMisses
    .slice(0, MOST_SHOWN)
    .map(({ method, url, why }) => `\n  ${method} ${masker.text(url)}\n    ${masker.known(why)}`)
    .join("");
}
