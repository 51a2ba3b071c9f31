import { digest } from "../../messages/formats/fields.js";
import { looksRandom } from "../../messages/formats/values/randomness.js";
import { type ReplayRequest, sessionNameOf } from "../../messages/http/request.js";
import { dropOldest } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";

/** A text without what may differ on the next run: fresh ids, times, long numbers and ports. */
function lastingPartOf(text: string): string {
  return text
    .slice(0, 2000)
    .replace(/[\w.:%-]{8,}/g, (word) => (looksRandom(word) || /\d{8}|\d\d-\d\d|:\d{4}/.test(word) ? "" : word));
}

/**
 * Numbers from 0 up to 1 that are the same on every run. Each depends on its request and on how often that has been made,
 * and so not on the order in which requests that were sent together arrive.
 */
export class Draws {
  readonly #seed: string;
  readonly #counts = new Map<string, number>();

  constructor(seed: string) {
    this.#seed = lastingPartOf(seed);
  }

  next(request: ReplayRequest): number {
    const { method, address } = request;
    const subject = digest(`${method} ${lastingPartOf(address.path + address.search)}`);
    const key = `${sessionNameOf(request)} ${subject}`;
    const count = this.#counts.get(key) ?? 0;
    this.#counts.delete(key);
    dropOldest(this.#counts.set(key, count + 1), LIMITS.drawnUrls);
    return Buffer.from(digest(`${this.#seed} ${subject} ${count}`), "base64").readUInt32BE() / 2 ** 32;
  }
}
