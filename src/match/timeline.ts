import { urlOf } from "../core/address.js";
import { getOrAdd } from "../core/data.js";
import { isSafeMethod } from "../core/request.js";
import { type Entry, gradeOf } from "../har/entry.js";
import { GRADE } from "../har/problems.js";
import type { Shaper } from "./shape.js";

const LONGEST_REDIRECT_CHAIN = 20;

/** The index of the first item that passes a test which all later items pass too; the length if none does. */
export function firstWhere<T>(items: readonly T[], test: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(items[middle] as T)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The order in which things happened, and which of them were writes. */
export class Timeline {
  readonly #ranks = new Map<Entry, number>();
  readonly #unsafe = new Map<string, Entry[]>();
  readonly #writes = new Map<Entry, boolean>();
  readonly #redirects = new Map<string, Entry>();

  constructor(private readonly shaper: Shaper) {}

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
    return this.#ranks.get(entry) ?? -1;
  }

  isWrite(entry: Entry): boolean {
    return !isSafeMethod(entry.method) && getOrAdd(this.#writes, entry, () => !this.shaper.ofEntry(entry)[0]?.isQuery);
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
