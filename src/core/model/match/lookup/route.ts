import type { Address } from "../../../messages/http/address.js";
import { type Entry, wholeOf } from "../../har/entry.js";
import { NearestIndex } from "../nearest/neighbors.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import type { RequestParser } from "../request/parser.js";
import type { PathPattern } from "../request/path-patterns.js";
import type { Group } from "./group.js";
import { type Strictness, Table } from "./table.js";

/** The entries for one method, host and path, or pattern of paths. Each index is built when it is first needed. */
export class RecordedRoute {
  entries: Entry[] = [];
  #tables: Partial<Record<Strictness, Table>> | undefined;
  #nearest: NearestIndex | undefined;
  /** Most requests spell their query just as the recording does, and need not be parsed. */
  #bySpelling: Map<string, Group> | undefined;

  constructor(
    private readonly parser: RequestParser,
    readonly host: string,
    private readonly patternOf?: (path: string) => PathPattern | undefined,
  ) {}

  add(entry: Entry): void {
    // A push would make room for seventeen, and nearly every route has one.
    if (this.entries.length) this.entries.push(entry);
    else this.entries = [entry];
    this.#nearest = undefined;
    for (const table of this.#tables ? Object.values(this.#tables) : []) this.#addTo(table, entry);
  }

  /** Also puts the others in the order of `timeOf`, since an entry may have come in the place of one. */
  remove(entries: ReadonlySet<Entry>, timeOf: (entry: Entry) => number): void {
    this.entries = this.entries.filter((entry) => !entries.has(wholeOf(entry))).sort((a, b) => timeOf(a) - timeOf(b));
    this.#tables = this.#nearest = this.#bySpelling = undefined;
  }

  /** The group for a request with no body and no header that counts. */
  spelled(search: string): Group | undefined {
    this.table("same");
    return this.#bySpelling?.get(search);
  }

  table(strictness: Strictness): Table {
    this.#tables ??= {};
    let table = this.#tables[strictness];
    if (!table) {
      table = this.#tables[strictness] = new Table(strictness);
      for (const entry of this.entries) this.#addTo(table, entry);
    }
    return table;
  }

  get nearest(): NearestIndex {
    this.#nearest ??= new NearestIndex(this.entries, (entry) => this.parse(entry));
    return this.#nearest;
  }

  /** A request as this route compares it: with the open steps of its path among its fields. */
  view(parsed: ParsedRequest, { path }: Address): ParsedRequest {
    const pattern = this.patternOf?.(path);
    if (!pattern) return parsed;
    const declared = pattern.isDeclared ? new Set([...parsed.declared, ...pattern.fields]) : parsed.declared;
    return { ...parsed, fields: [...pattern.fields, ...parsed.fields], declared };
  }

  parse(entry: Entry): ParsedRequest {
    return this.view(this.parser.ofEntry(entry)[0] as ParsedRequest, entry.address);
  }

  #addTo(table: Table, entry: Entry): void {
    for (const parsed of this.parser.ofEntry(entry)) {
      const group = table.add(entry, this.view(parsed, entry.address));
      if (
        table !== this.#tables?.same ||
        entry.requestBodies[0]?.length !== 0 ||
        parsed.fields.some(({ location }) => location === "header")
      )
        continue;
      this.#bySpelling ??= new Map();
      this.#bySpelling.set(entry.address.search, group);
    }
  }
}
