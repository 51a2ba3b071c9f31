import type { Entry } from "../../core/model/har/entry.js";
import { once } from "../../core/util/lazy.js";
import { isSameQuery, type NoiseIn, QueryIndex } from "./overrides/queries.js";

/** The entries of one method and path. There may be thousands, so what files need to know of them is worked out once. */
export class RecordedPath {
  readonly entries: readonly Entry[];
  readonly types = once(() => [...new Set(this.entries.map(({ mediaType }) => mediaType))]);
  readonly hasRefusal = once(() => this.entries.some(({ status }) => status >= 400));
  readonly hasOneQuery = once(() =>
    this.entries.every(({ address, startedAt }) =>
      isSameQuery(this.entries[0]?.address.search ?? "", address.search, this.noiseIn, startedAt),
    ),
  );
  readonly #byQuery = once(
    () =>
      new QueryIndex(
        this.entries,
        ({ address }) => address.search,
        ({ address, startedAt }) => this.noiseIn(address.search, startedAt),
      ),
  );
  readonly #chosen = new WeakMap<object, readonly Entry[]>();

  constructor(
    entries: readonly Entry[],
    private readonly noiseIn: NoiseIn,
  ) {
    this.entries = [...entries];
  }

  /** A recorder adds entries and removes them. */
  isOutdatedBy(entries: readonly Entry[]): boolean {
    return entries.length !== this.entries.length || entries.at(-1) !== this.entries.at(-1);
  }

  withQuery(search: string): readonly Entry[] {
    return this.#byQuery().like(search, this.noiseIn(search, this.entries[0]?.startedAt));
  }

  /** The entries that pass the test of a mapping. */
  chosenBy(mapping: object, test: (entry: Entry) => boolean): readonly Entry[] {
    return this.#chosen.getOrInsertComputed(mapping, () => this.entries.filter(test));
  }
}
