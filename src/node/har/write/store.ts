import type { Entry, Summary } from "../../../core/model/har/entry.js";
import type { Awaitable, Data } from "../../../core/util/data.js";

/** An entry that is ready to be written. */
export interface NewEntry {
  readonly stored: Data;
  readonly summary: Summary;
  /** The first of them gives it its place, if they have the same time. */
  readonly replaces: readonly Entry[];
}

/** What changes when a store is closed. */
export interface Revision {
  /** Those that get new bytes. */
  readonly entries: ReadonlySet<Entry>;
  revise(entry: Data): Data;
  readonly dropped: ReadonlySet<Entry>;
}

/** Where a recorder keeps its entries: a file, or a folder. Whenever the process dies, no earlier entry is lost. */
export interface RecordStore {
  readonly name: string;
  readonly path: string;
  /** Without those that were replaced. */
  readonly entries: Entry[];
  has(entry: Entry): boolean;
  /** Whether something else has written to it, as far as a quick look shows. */
  readonly changed: boolean;
  /** The same, after a thorough look. */
  isEdited(): Promise<boolean>;
  load(): Promise<void>;
  add(entry: NewEntry): Awaitable<Entry>;
  /** Puts another entry with the same bytes in the place of one. */
  swap(entry: Entry, other: Entry): void;
  close(revision: Revision): Promise<void>;
}
