// A hypothesis about a list: which items a request gets, and in which order.

import { LRUCache } from "lru-cache";
import { Json, plain } from "../../messages/formats/json/tree.js";
import { once } from "../../util/lazy.js";
import { type Affixes, between, type Params, textOfParam } from "./call.js";
import { type Item, lastStepOf, textIn } from "./fields.js";
import type { Paging } from "./paging.js";

export interface Filter extends Affixes {
  readonly param: string;
  readonly test: "is" | "contains" | "contains exactly" | "is at least" | "is at most";
  /** Any one of them will do. */
  readonly fields: readonly string[];
  /** The values that mean no filter, such as `all`. */
  readonly wildcards: readonly string[];
  /** The value that applies when none is given, as where only open issues are listed. */
  readonly usual?: string;
  /** Set if no recorded item fails it, so that it is no guide to any other value: those that were recorded. */
  readonly only?: ReadonlySet<string | undefined>;
}

export interface Comparison {
  readonly field: string;
  readonly isDescending: boolean;
  readonly collation: "code" | "language";
}

/** The order when none is asked for. With neither `by` nor `ranks`, it is that of the keys. */
export interface Order {
  readonly by?: Comparison;
  readonly ranks?: ReadonlyMap<string, number>;
  readonly isNewestFirst: boolean;
}

/** What one way of asking for an order means. `field` is set if the request doesn't name one. */
export interface Sort extends Omit<Comparison, "field"> {
  readonly field: string | undefined;
  readonly reversesTies: boolean;
}

export interface ListRule {
  readonly filters: readonly Filter[];
  /** With a `*` where the name has a field's in it, as `$sort.*` does. */
  readonly sortParams: readonly string[];
  /** By what those parameters say, with a `*` for the field. */
  readonly sorts: ReadonlyMap<string, Sort>;
  /** The fields that can be sorted by, the longest names first. */
  readonly sortable: readonly string[];
  readonly order: Order;
  readonly paging: Paging;
  /** The parameters that choose nothing, at least with their recorded values. */
  readonly inert: readonly string[];
}

const NUMBER = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const collator = once(() => new Intl.Collator("en"));

function compareTexts(a: string, b: string, areNumbers: boolean, collation: Comparison["collation"] = "code"): number {
  // Two long integers may be one double.
  const difference = areNumbers ? Number(a) - Number(b) : collation === "language" ? collator().compare(a, b) : 0;
  return difference || (a < b ? -1 : a > b ? 1 : 0);
}

/** An item without the field goes last, as in most databases. */
export function comparatorFor({
  field,
  isDescending,
  collation,
}: Comparison): (a: Pick<Item, "fields">, b: Pick<Item, "fields">) => number {
  return ({ fields: a }, { fields: b }) => {
    const [first, second] = [a.get(field) || "null", b.get(field) || "null"];
    const result =
      first === "null" || second === "null"
        ? Number(first === "null") - Number(second === "null")
        : compareTexts(plain(first), plain(second), NUMBER.test(first) && NUMBER.test(second), collation);
    return isDescending ? -result : result;
  };
}

export const compareKeys = (a: string, b: string): number => compareTexts(a, b, NUMBER.test(a) && NUMBER.test(b));

export function inOrder(items: readonly Item[], { by, ranks, isNewestFirst }: Order): Item[] {
  const sign = isNewestFirst ? -1 : 1;
  const rankOf = ({ key }: Item): number => ranks?.get(key) ?? Number.MAX_SAFE_INTEGER;
  const first = by ? comparatorFor(by) : () => 0;
  return items.toSorted(
    (a, b) =>
      first(a, b) || sign * (a.born - b.born) || (ranks ? rankOf(a) - rankOf(b) : sign * compareKeys(a.key, b.key)),
  );
}

/** Undefined if the value is not of the form that the filter takes. */
export function testFor(
  filter: Filter,
  given: readonly string[],
): ((item: Pick<Item, "fields">) => boolean) | undefined {
  if (filter.wildcards.includes(given.join("\0"))) return () => true;
  const values = given.flatMap((value) => between(filter, value) ?? []);
  if (values.length < given.length) return undefined;
  const [value = ""] = values;
  const any = new Set(values.flatMap((one) => [one, ...one.split(",")]));
  const lower = value.toLowerCase();
  const compare = (text: string): number => compareTexts(text, value, NUMBER.test(text) && NUMBER.test(value));
  const holds = {
    is: (text: string) =>
      any.has(text) ||
      (text[0] === "[" && Json.parse(text)?.members.some((one) => any.has(plain(one.value.source))) === true),
    contains: (text: string) => text.toLowerCase().includes(lower),
    "contains exactly": (text: string) => text.includes(value),
    "is at least": (text: string) => compare(text) >= 0,
    "is at most": (text: string) => compare(text) <= 0,
  }[filter.test];
  return ({ fields }) =>
    filter.fields.some((field) => {
      const text = textIn(fields, field);
      return text !== undefined && holds(text);
    });
}

/** Undefined if a filter can't take its value. */
export function filtered(
  items: readonly Item[],
  filters: readonly Filter[],
  params: Params,
): readonly Item[] | undefined {
  let kept = items;
  for (const filter of filters) {
    const given = params.get(filter.param) ?? (filter.usual === undefined ? undefined : [filter.usual]);
    if (filter.only && !filter.only.has(textOfParam(params, filter.param))) return undefined;
    const test = given && testFor(filter, given);
    if (given && !test) return undefined;
    if (test) kept = kept.filter(test);
  }
  return kept;
}

/** The same for two requests that select the same items, and empty for one that selects all. */
export function selectionOf(filters: readonly Filter[], params: Params): string {
  return filters
    .flatMap(({ param, wildcards, usual }) => {
      const value = textOfParam(params, param) ?? usual;
      return value === undefined || wildcards.includes(value) ? [] : `${param}=${value}`;
    })
    .join("&");
}

interface Blanked {
  readonly blanked: string;
  readonly field?: string | undefined;
}

const MOST_REMEMBERED_TEXTS = 1000;
const readers = new WeakMap<readonly string[], (text: string) => Blanked>();

function readerFor(sortable: readonly string[]): (text: string) => Blanked {
  const patterns = [...sortable, ...sortable.map(lastStepOf)].map((name) => {
    const words = name.match(/\p{Lu}?[^\p{Lu}\p{P}\p{S}\s]+|\p{Lu}+(?!\p{Ll})/gu) ?? ["\0"];
    return new RegExp(`(?<![\\p{L}\\d])${words.join("[_. -]?")}(?![\\p{L}\\d])`, "giu");
  });
  function read(text: string): Blanked {
    for (const [index, pattern] of patterns.entries()) {
      const found = [...text.matchAll(pattern)].at(-1);
      if (found)
        return {
          blanked: `${text.slice(0, found.index)}*${text.slice(found.index + found[0].length)}`,
          field: sortable[index % sortable.length],
        };
    }
    return { blanked: text };
  }
  const known = new LRUCache<string, Blanked>({ max: MOST_REMEMBERED_TEXTS, memoMethod: read });
  return (text) => known.memo(text);
}

/** A text with a `*` in the place of the field that it names. `created_at` and `CREATED_AT` both name `createdAt`. */
export const withoutField = (text: string, sortable: readonly string[]): Blanked =>
  readers.getOrInsertComputed(sortable, readerFor)(text);

/** How a request asks for an order. The phrase is empty if it doesn't. */
export function sortAskedIn(
  params: Params,
  { sortParams, sortable }: Pick<ListRule, "sortParams" | "sortable">,
): { phrase: string; field: string | undefined; used: string[] } {
  const parts: { name: string; text: string; field: string | undefined }[] = [];
  for (const [name, values] of sortParams.length ? params : []) {
    const inName = sortParams.includes(name) ? undefined : withoutField(name, sortable);
    const inValue = inName ? undefined : withoutField(values.join(), sortable);
    if (inName && !sortParams.includes(inName.blanked)) continue;
    parts.push({
      name,
      text: `${inName?.blanked ?? name}=${inValue?.blanked ?? values.join()}`,
      field: (inName ?? inValue)?.field,
    });
  }
  parts.sort((a, b) => compareTexts(a.text, b.text, false));
  const [field, ...more] = parts.flatMap((part) => part.field ?? []);
  return { phrase: [...parts.map(({ text }) => text), ...more].join("&"), field, used: parts.map(({ name }) => name) };
}

export function sorted(items: readonly Item[], sort: Sort, field: string): Item[] {
  return (sort.reversesTies ? items.toReversed() : items).toSorted(
    comparatorFor({ ...sort, field: sort.field ?? field }),
  );
}

/** The same for two requests whose responses have one shape. */
export const formOf = ({ inert }: Pick<ListRule, "inert">, params: Params): string =>
  JSON.stringify(inert.map((name) => params.get(name)));
