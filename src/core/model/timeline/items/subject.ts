import { type Field, keyOf, plainValueOf } from "../../../messages/formats/fields.js";
import type { Entry } from "../../har/entry.js";
import type { ResponseChange } from "../study/changes.js";
import { endpointOf } from "../traffic.js";
import { type ItemMention, isIdName } from "./items.js";
import type { Reads } from "./reads.js";
import { keysSentBy, showsAtUrlOf, stepsOf, type Write } from "./write.js";

const MOST_SAMPLED = 10;
const MOST_VALUES_AS_KEYS = 20;

/** What a write is about, and what it brought about when it was recorded. */
export interface Subject {
  /** Of the items that it names or makes. */
  readonly keys: ReadonlySet<string>;
  /** Items of that kind, in any of their recorded states. */
  readonly samples: readonly ItemMention[];
  /** The reads that changed. */
  readonly endpoints: ReadonlySet<string>;
  /** The texts that a person typed for it. */
  readonly texts: readonly string[];
  /** Each value that a total has had since it changed that total. */
  readonly totals: ReadonlySet<string>;
}

/** The numbers outside any list. One that only counts a list's rows is left out, since many lists have the same count. */
export function totalsIn(fields: readonly Field[]): Field[] {
  const rows = new Set(fields.flatMap(({ name }) => /^.*?\[\d+\]/.exec(name)?.[0] ?? [])).size;
  return fields.filter(
    ({ name, value = "" }) =>
      !name.includes("[") && !isIdName(name) && /^-?[\d.]+$/.test(value) && ![0, rows].includes(Number(value)),
  );
}

function keysOf(write: Write, returned: readonly ItemMention[], samples: readonly ItemMention[]): string[] {
  const { method, address, meaning, model, wasServed } = write;
  const made = wasServed ? returned.find(({ isListed }) => !isListed)?.key : undefined;
  const inPath = stepsOf(address).findLast(
    (step, index, all) =>
      (method !== "POST" && index > 0 && index === all.length - 1) ||
      samples.some(({ key, hasId }) => hasId && key === step),
  );
  // A create's own fields name other items, such as its author. Its response names the new one.
  const named =
    inPath !== undefined ? [inPath] : model?.status === 201 && made !== undefined ? [] : keysSentBy(meaning);
  const keys = made === undefined ? named : [...named, made];
  return keys.length ? keys : meaning.fields.slice(0, MOST_VALUES_AS_KEYS).map(plainValueOf);
}

function textsOf({ meaning, model, wasServed }: Write, samples: readonly ItemMention[], { timeline }: Reads): string[] {
  if (!model || !wasServed) return [];
  const recorded = timeline.meaningOf(model);
  const sent = new Set(meaning.fields.map(plainValueOf));
  const known = new Set(samples.flatMap(({ values }) => [...values.values()]));
  // A word that the client sent too, or that items have, may be anywhere. Several words are someone's own.
  const isTyped = (text: string): boolean =>
    text.includes(" ") ? recorded.key === meaning.key || !sent.has(text) : !sent.has(text) && !known.has(text);
  return recorded.fields.map(plainValueOf).filter((text) => /\p{L}{2}.{3}/u.test(text) && isTyped(text));
}

async function totalsChangedBy(changes: readonly ResponseChange[], reads: Reads): Promise<Set<string>> {
  const totalsOf = async (entry: Entry): Promise<Field[]> =>
    totalsIn((await reads.timeline.responses.of(entry)).fields());
  const totals = new Set<string>();
  for (const { before, after } of changes) {
    const earlier = new Set((await totalsOf(before)).map((field) => keyOf([field])));
    const names = (await totalsOf(after)).filter((field) => !earlier.has(keyOf([field]))).map(({ name }) => name);
    const sequence = names.length ? reads.sequenceOf(after) : [];
    for (const later of sequence.slice(sequence.indexOf(after)).slice(0, 2 * MOST_SAMPLED))
      for (const field of await totalsOf(later)) if (names.includes(field.name)) totals.add(plainValueOf(field));
  }
  return totals;
}

export async function subjectOf(write: Write, reads: Reads): Promise<Subject> {
  const { timeline } = reads;
  const { model, meaning, address } = write;
  const itemsOf = async (entry: Entry): Promise<readonly ItemMention[]> => (await timeline.responses.of(entry)).items();
  const returned = model ? (await itemsOf(model)).filter(({ hasId }) => hasId) : [];
  const { own = [], shared = [] } = model ? await reads.changesAcross(model) : {};
  // A write that is about no item, as a heartbeat is, doesn't share the credit for what others changed.
  const changes = own.length || !(returned.length || keysSentBy(meaning).length) ? own : shared;
  const above = reads
    .all()
    .filter(
      (entry) =>
        entry.method === "GET" && address.path.startsWith(entry.address.path) && showsAtUrlOf(entry, write, timeline),
    );
  const sampled = changes.slice(-MOST_SAMPLED);
  const samples = [...returned];
  for (const entry of [...sampled.flatMap(({ before, after }) => [before, after]), ...above.slice(-2 * MOST_SAMPLED)])
    for (const item of await itemsOf(entry)) samples.push(item);
  const typed = returned.filter(({ values }) => values.has("__typename"));
  return {
    keys: new Set(keysOf(write, returned, samples)),
    samples: typed.length ? typed : samples,
    endpoints: new Set(changes.map(({ after }) => endpointOf(after, timeline.meaningOf(after)))),
    texts: textsOf(write, samples, reads),
    totals: await totalsChangedBy(sampled, reads),
  };
}
