import { type Entry, gradeOf, wholeOf } from "../har/entry.js";
import { GRADE } from "../har/problems.js";
import { urlOf } from "../http/address.js";
import { isSafeMethod } from "../http/request.js";
import { firstWhere, getOrAdd } from "../util/data.js";
import type { RequestParser } from "./request-parser.js";

const LONGEST_REDIRECT_CHAIN = 20;

/** The order in which things happened, and which of them were writes. */
export class Timeline {
  readonly #ranks = new Map<Entry, number>();
  readonly #unsafe = new Map<string, Entry[]>();
  readonly #writes = new Map<Entry, boolean>();
  readonly #redirects = new Map<string, Entry>();

  constructor(private readonly parser: RequestParser) {}

  /** Entries come in the order of time. */
  add(entry: Entry): void {
    this.#ranks.set(entry, this.#ranks.size);
    // A write that failed changed nothing, and the client can't be expected to repeat it.
    if (!isSafeMethod(entry.method) && gradeOf(entry) < GRADE.failed)
      getOrAdd(this.#unsafe, entry.address.host, () => []).push(entry);
    if (entry.redirect && entry.method === "GET") getOrAdd(this.#redirects, urlOf(entry.address), () => entry);
  }

  remove(entries: readonly Entry[]): void {
    for (const entry of entries) this.#writes.set(entry, false);
  }

  rankOf(entry: Entry): number {
    return this.#ranks.get(wholeOf(entry)) ?? -1;
  }

  isWrite(entry: Entry): boolean {
    return (
      !isSafeMethod(entry.method) &&
      getOrAdd(this.#writes, entry, () => this.parser.ofEntry(entry)[0]?.effect !== "read")
    );
  }

  hasWriteBetween(earlier: Entry, later: Entry): boolean {
    const unsafe = this.#unsafe.get(earlier.address.host) ?? [];
    for (
      let index = firstWhere(unsafe, (entry) => this.rankOf(entry) > this.rankOf(earlier));
      index < unsafe.length;
      index++
    ) {
      const entry = unsafe[index] as Entry;
      if (this.rankOf(entry) > this.rankOf(later)) break;
      if (this.isWrite(entry)) return true;
    }
    return false;
  }

  /** Whether redirects alone lead from the entry back to its URL, as in a sign-on. To repeat it would be a loop. */
  isCircular(entry: Entry): boolean {
    let next = entry.redirect;
    for (let hops = 0; next && hops < LONGEST_REDIRECT_CHAIN; hops++) {
      if (urlOf(next) === urlOf(entry.address)) return true;
      next = this.#redirects.get(urlOf(next))?.redirect;
    }
    return false;
  }
}
