// An item is a flat map of its fields. A nested object's have dotted names, and an array is one value.

import { DEEPEST, Json, plain } from "../../messages/formats/json/tree.js";

/** The values are spelled as JSON, so a long integer stays whole. */
export type Fields = ReadonlyMap<string, string>;

export interface Item {
  /** Empty in a collection of one. */
  readonly key: string;
  readonly fields: Fields;
  /** 0 for an item that was there from the start, and n for the nth that was created. */
  readonly born: number;
}

/** What APIs call a row's own id. It is taken for the key only if no two rows share it. */
export const USUAL_KEY = /^[_$@]?(?:id|uuid|guid)$/i;

const NO_MEMBERS = new Json("{}");

export const nameOf = (path: readonly string[]): string =>
  path.map((step) => step.replaceAll("%", "%25").replaceAll(".", "%2E")).join(".");

export const stepsOf = (name: string): string[] =>
  name.split(".").map((step) => step.replaceAll("%2E", ".").replaceAll("%25", "%"));

export const lastStepOf = (name: string): string => name.slice(name.lastIndexOf(".") + 1);

export function fieldsOf(
  json: Json,
  path: readonly string[] = [],
  fields = new Map<string, string>(),
): Map<string, string> {
  for (const { name, value } of json.members) {
    if (value.isObject && value.members.length && path.length < DEEPEST) fieldsOf(value, [...path, name], fields);
    else fields.set(nameOf([...path, name]), value.source);
  }
  return fields;
}

/** Undefined for a field that is absent or null. */
export function textIn(fields: Fields, name: string): string | undefined {
  const source = fields.get(name);
  return !source || source === "null" ? undefined : plain(source);
}

export const isScalar = (source: string): boolean => source[0] !== "[" && source[0] !== "{";

/** Whether a value is of a kind that can tell one item from the others. */
export const mayIdentify = (source: string): boolean => /^(?:"[^"]|-?\d)/.test(source) && source.length < 300;

export const areNested = (a: string, b: string): boolean => a.startsWith(`${b}.`) || b.startsWith(`${a}.`);

/** A value takes the place of an object of its name, and the other way round. Undefined removes a field. */
export function withFields(fields: Fields, changes: ReadonlyMap<string, string | undefined>): Map<string, string> {
  const parents = new Set([...changes.keys()].flatMap(ancestorsOf));
  const changed = new Map(
    [...fields].filter(([name]) => !parents.has(name) && !ancestorsOf(name).some((parent) => changes.has(parent))),
  );
  for (const [name, source] of changes) {
    if (source === undefined) changed.delete(name);
    else changed.set(name, source);
  }
  return changed;
}

function ancestorsOf(name: string): string[] {
  return [...name.matchAll(/\./g)].map(({ index }) => name.slice(0, index));
}

type Tree = Map<string, Tree | string>;

function fill(layout: Json | undefined, tree: Tree): string {
  const object = layout?.isObject ? layout : NO_MEMBERS;
  const spell = (value: Tree | string | undefined, like?: Json): string | undefined =>
    value instanceof Map ? fill(like, value) : value;
  const present = new Set(object.members.map(({ name }) => name));
  const more = [...tree].flatMap(([name, value]) =>
    present.has(name) ? [] : `${JSON.stringify(name)}:${spell(value)}`,
  );
  return object.edited(({ name, value }) => spell(tree.get(name), value), more);
}

/** Just these fields as an object, in the order and the spacing of `layout`. */
export function spell(fields: Fields, layout: Json | undefined): string {
  const root: Tree = new Map();
  for (const [name, source] of fields) {
    const steps = stepsOf(name);
    const last = steps.pop() as string;
    const parent = steps.reduce<Tree | string>(
      (tree, step) => (tree instanceof Map ? tree.getOrInsertComputed(step, (): Tree | string => new Map()) : tree),
      root,
    );
    if (parent instanceof Map) parent.set(last, source);
  }
  return fill(layout, root);
}
