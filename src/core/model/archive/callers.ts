import { originOf, parseAddress } from "../../messages/http/address.js";
import { type Entry, requestHeadersOf } from "../har/entry.js";

/** Which pages the recording shows calling which hosts. It is worked out when a page first needs that. */
export class Callers {
  readonly #calls = new Set<string>();
  readonly #pages = new Set<string>();
  readonly #seen = new WeakSet<Entry>();
  #count = 0;

  constructor(private readonly archive: { readonly entries: readonly Entry[] }) {}

  calls(origin: string, host: string): boolean {
    this.#catchUp();
    return this.#calls.has(`${origin} ${host}`);
  }

  /** Whether a page of this origin was open in the browser's own window, rather than in a frame. */
  hasPage(origin: string): boolean {
    this.#catchUp();
    return this.#pages.has(origin);
  }

  #catchUp(): void {
    const { entries } = this.archive;
    if (entries.length === this.#count) return;
    this.#count = entries.length;
    for (const entry of entries) {
      if (this.#seen.has(entry)) continue;
      this.#seen.add(entry);
      const { origin, referer = "", "sec-fetch-dest": destination } = requestHeadersOf(entry);
      const caller = parseAddress(origin ?? referer);
      // A link that was followed is no call. Over plain HTTP a browser doesn't say what a request is for.
      const isTopLevel = entry.isPage && (destination ? destination === "document" : !caller || !this.#pages.size);
      if (isTopLevel) this.#pages.add(originOf(entry.address));
      if (caller && !entry.isPage && (origin || !destination || destination === "empty"))
        this.#calls.add(`${originOf(caller)} ${entry.address.host}`);
    }
  }
}
