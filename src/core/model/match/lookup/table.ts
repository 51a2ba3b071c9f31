import { type Field, idOf, isInBody, keyOf } from "../../../messages/formats/fields.js";
import type { Entry } from "../../har/entry.js";
import { byId } from "../request/difference.js";
import { withoutDeclared, withoutNoise } from "../request/noise.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import { hasMask } from "../values/credentials.js";
import { Group } from "./group.js";

/** What some entries don't know about their requests: masked or lost fields, or the whole body. */
interface Wildcards {
  readonly ids: ReadonlySet<string>;
  readonly body: boolean;
}

/** Entries that agree with a request, provided that it has secrets where they have masks. */
export interface Candidate {
  readonly group: Group;
  /** By id, the fields that have a mask in them. */
  readonly masked: ReadonlyMap<string, Field[]>;
}

/** What two requests may differ in: nothing, what the config declares fresh, or all noise. */
export type Strictness = "same" | "declared" | "noise";

const NO_MASKS = new Map<string, Field[]>();

function known(fields: readonly Field[], wildcards: Wildcards): Field[] {
  return fields.filter((field) => !(wildcards.body && isInBody(field)) && !wildcards.ids.has(idOf(field)));
}

/** Groups by key. A look-up costs one key for each distinct set of wildcards, however many entries there are. */
export class Table {
  readonly #groups = new Map<string, Group>();
  readonly #wildcards = new Map<string, Wildcards>();
  /** By the key of what is known, then by that of what is masked. */
  readonly #partial = new Map<string, Map<string, Candidate>>();

  constructor(private readonly strictness: Strictness) {}

  add(entry: Entry, parsed: ParsedRequest): Group {
    const fields = this.#fieldsOf(parsed);
    const lost = fields.filter((field) => field.value === undefined).map(idOf);
    const masked = new Set(
      fields
        .filter(hasMask)
        .map(idOf)
        .filter((id) => !lost.includes(id)),
    );
    const create = (): Group => new Group(this.strictness !== "same");
    let group = lost.length || parsed.bodyUnknown ? undefined : this.#groups.getOrInsertComputed(keyOf(fields), create);
    if (!group || masked.size) {
      const name = JSON.stringify([parsed.bodyUnknown, [...lost, ...masked].sort()]);
      const wildcards = this.#wildcards.getOrInsertComputed(name, () => ({
        ids: new Set([...lost, ...masked]),
        body: parsed.bodyUnknown,
      }));
      const variants = this.#partial.getOrInsertComputed(name + keyOf(known(fields, wildcards)), () => new Map());
      const withMasks = fields.filter((field) => masked.has(idOf(field)));
      group = variants.getOrInsertComputed(keyOf(withMasks), () => ({
        group: group ?? create(),
        masked: byId(withMasks),
      })).group as Group;
    }
    group.add(entry);
    return group;
  }

  /** The one that knows most comes first. */
  find(parsed: ParsedRequest): Candidate[] {
    const fields = this.#fieldsOf(parsed);
    const whole = parsed.bodyUnknown ? undefined : this.#groups.get(keyOf(fields));
    const found: Candidate[] = whole ? [{ group: whole, masked: NO_MASKS }] : [];
    for (const body of [false, true]) {
      for (const [name, wildcards] of this.#wildcards) {
        if (wildcards.body !== body || (!body && parsed.bodyUnknown)) continue;
        for (const candidate of this.#partial.get(name + keyOf(known(fields, wildcards)))?.values() ?? [])
          if (candidate.group !== whole) found.push(candidate);
      }
    }
    return found;
  }

  #fieldsOf(parsed: ParsedRequest): readonly Field[] {
    if (this.strictness === "same") return parsed.fields;
    return this.strictness === "noise" ? withoutNoise(parsed) : withoutDeclared(parsed);
  }
}
