import { type Field, idOf, isInBody, keyOf } from "../formats/fields.js";
import type { Entry } from "../har/entry.js";
import { getOrAdd } from "../util/data.js";
import { Group } from "./group.js";
import { NearestIndex } from "./nearest.js";
import { withoutNoise } from "./noise.js";
import type { ParsedRequest, RequestParser } from "./request-parser.js";

/** What some entries don't know about their requests: masked or lost fields, or the whole body. */
interface Wildcards {
  readonly ids: ReadonlySet<string>;
  readonly body: boolean;
}

function known(fields: readonly Field[], wildcards: Wildcards): Field[] {
  return fields.filter((field) => !(wildcards.body && isInBody(field)) && !wildcards.ids.has(idOf(field)));
}

/** Groups by key. A look-up costs one key for each distinct set of wildcards, however many entries there are. */
class Table {
  readonly #groups = new Map<string, Group>();
  readonly #wildcards = new Map<string, Wildcards>();

  constructor(private readonly noisy: boolean) {}

  add(entry: Entry, parsed: ParsedRequest): Group {
    const fields = this.#fieldsOf(parsed);
    const ids = fields.filter((field) => field.value === undefined).map(idOf);
    let key: string;
    if (ids.length || parsed.bodyUnknown) {
      const name = JSON.stringify([parsed.bodyUnknown, ids.sort()]);
      key =
        name +
        keyOf(
          known(
            fields,
            getOrAdd(this.#wildcards, name, () => ({ ids: new Set(ids), body: parsed.bodyUnknown })),
          ),
        );
    } else key = keyOf(fields);
    const group = getOrAdd(this.#groups, key, () => new Group(this.noisy));
    group.add(entry);
    return group;
  }

  /** The groups that agree with the request, the one that knows most first. */
  find(parsed: ParsedRequest): Group[] {
    const fields = this.#fieldsOf(parsed);
    const whole = parsed.bodyUnknown ? undefined : this.#groups.get(keyOf(fields));
    const found = whole ? [whole] : [];
    for (const body of [false, true]) {
      for (const [name, wildcards] of this.#wildcards) {
        const group =
          wildcards.body === body &&
          (body || !parsed.bodyUnknown) &&
          this.#groups.get(name + keyOf(known(fields, wildcards)));
        if (group) found.push(group);
      }
    }
    return found;
  }

  #fieldsOf(parsed: ParsedRequest): readonly Field[] {
    return this.noisy ? withoutNoise(parsed) : parsed.fields;
  }
}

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

  same(parsed: ParsedRequest): Group[] {
    return this.#sameTable().find(parsed);
  }

  sameButForNoise(parsed: ParsedRequest): Group[] {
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
