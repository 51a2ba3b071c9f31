import type { Entry } from "../har/entry.js";
import type { Group } from "./group.js";
import { NearestIndex } from "./nearest.js";
import type { ParsedRequest, RequestParser } from "./request-parser.js";
import { type Candidate, Table } from "./table.js";

/** The entries for one method, host and path. Each index is built when it is first needed. */
export class Route {
  entries: Entry[] = [];
  #same: Table | undefined;
  #quiet: Table | undefined;
  #nearest: NearestIndex | undefined;
  /** Most requests spell their query just as the recording does, and need not be parsed. */
  #bySpelling: Map<string, Group> | undefined;

  constructor(
    private readonly parser: RequestParser,
    readonly host: string,
  ) {}

  add(entry: Entry): void {
    // A push would make room for seventeen, and nearly every route has one.
    if (this.entries.length) this.entries.push(entry);
    else this.entries = [entry];
    this.#nearest = undefined;
    if (this.#same) this.#addSame(this.#same, entry);
    if (this.#quiet) for (const parsed of this.parser.ofEntry(entry)) this.#quiet.add(entry, parsed);
  }

  remove(entries: ReadonlySet<Entry>): void {
    this.entries = this.entries.filter((entry) => !entries.has(entry));
    this.#same = this.#quiet = this.#nearest = this.#bySpelling = undefined;
  }

  /** The group for a request with no body. */
  spelled(search: string): Group | undefined {
    this.#sameTable();
    return this.#bySpelling?.get(search);
  }

  same(parsed: ParsedRequest): Candidate[] {
    return this.#sameTable().find(parsed);
  }

  sameButForNoise(parsed: ParsedRequest): Candidate[] {
    if (!this.#quiet) {
      this.#quiet = new Table(true);
      for (const entry of this.entries) for (const one of this.parser.ofEntry(entry)) this.#quiet.add(entry, one);
    }
    return this.#quiet.find(parsed);
  }

  get nearest(): NearestIndex {
    this.#nearest ??= new NearestIndex(this.entries, this.parser);
    return this.#nearest;
  }

  #sameTable(): Table {
    if (!this.#same) {
      this.#same = new Table(false);
      this.#bySpelling = new Map();
      for (const entry of this.entries) this.#addSame(this.#same, entry);
    }
    return this.#same;
  }

  #addSame(table: Table, entry: Entry): void {
    for (const parsed of this.parser.ofEntry(entry)) {
      const group = table.add(entry, parsed);
      if (entry.requestBodies[0]?.length === 0 && !this.parser.headers.length)
        this.#bySpelling?.set(entry.address.search, group);
    }
  }
}
