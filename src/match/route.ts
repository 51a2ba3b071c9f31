import { getOrAdd } from "../core/data.js";
import type { Entry } from "../har/entry.js";
import { type Field, idOf, isInBody, keyOf } from "./fields.js";
import { Group } from "./group.js";
import { NearestIndex } from "./nearest.js";
import { withoutNoise } from "./noise.js";
import type { Shape, Shaper } from "./shape.js";

/** What some entries don't know about their requests: masked or lost fields, or the whole body. */
interface Blanks {
  readonly ids: ReadonlySet<string>;
  readonly body: boolean;
}

function known(fields: readonly Field[], blanks: Blanks): Field[] {
  return fields.filter((field) => !(blanks.body && isInBody(field)) && !blanks.ids.has(idOf(field)));
}

/** Groups by key. A look-up costs one key for each distinct set of blanks, however many entries there are. */
class Table {
  readonly #groups = new Map<string, Group>();
  readonly #blanks = new Map<string, Blanks>();

  constructor(private readonly noisy: boolean) {}

  add(entry: Entry, shape: Shape): Group {
    const fields = this.#fieldsOf(shape);
    const ids = fields.filter((field) => field.value === undefined).map(idOf);
    let key: string;
    if (ids.length || shape.bodyUnknown) {
      const name = JSON.stringify([shape.bodyUnknown, ids.sort()]);
      key =
        name +
        keyOf(
          known(
            fields,
            getOrAdd(this.#blanks, name, () => ({ ids: new Set(ids), body: shape.bodyUnknown })),
          ),
        );
    } else key = keyOf(fields);
    const group = getOrAdd(this.#groups, key, () => new Group(this.noisy));
    group.add(entry);
    return group;
  }

  /** The groups that agree with the shape, the one that knows most first. */
  find(shape: Shape): Group[] {
    const fields = this.#fieldsOf(shape);
    const whole = shape.bodyUnknown ? undefined : this.#groups.get(keyOf(fields));
    const found = whole ? [whole] : [];
    for (const body of [false, true]) {
      for (const [name, blanks] of this.#blanks) {
        const group =
          blanks.body === body && (body || !shape.bodyUnknown) && this.#groups.get(name + keyOf(known(fields, blanks)));
        if (group) found.push(group);
      }
    }
    return found;
  }

  #fieldsOf(shape: Shape): readonly Field[] {
    return this.noisy ? withoutNoise(shape.fields, shape.name) : shape.fields;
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
    private readonly shaper: Shaper,
    readonly host: string,
  ) {}

  add(entry: Entry): void {
    // A push would make room for seventeen, and nearly every route has one.
    if (this.entries.length) this.entries.push(entry);
    else this.entries = [entry];
    this.#nearest = undefined;
    if (this.#same) this.#addSame(this.#same, entry);
    if (this.#quiet) for (const shape of this.shaper.ofEntry(entry)) this.#quiet.add(entry, shape);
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

  same(shape: Shape): Group[] {
    return this.#sameTable().find(shape);
  }

  sameButForNoise(shape: Shape): Group[] {
    if (!this.#quiet) {
      this.#quiet = new Table(true);
      for (const entry of this.entries) for (const one of this.shaper.ofEntry(entry)) this.#quiet.add(entry, one);
    }
    return this.#quiet.find(shape);
  }

  get nearest(): NearestIndex {
    this.#nearest ??= new NearestIndex(this.entries, this.shaper);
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
    for (const shape of this.shaper.ofEntry(entry)) {
      const group = table.add(entry, shape);
      if (entry.requestBodies[0]?.length === 0 && !this.shaper.headers.length)
        this.#bySpelling?.set(entry.address.search, group);
    }
  }
}
