import { tryJson } from "./data.js";
import { jsonc } from "./lazy.js";
import { LIMITS } from "./limits.js";

export type JsonPath = readonly (string | number)[];

/** A string, number, boolean or null in a JSON text, or an empty object or array. */
export interface Leaf {
  /** Reused for the next leaf: copy it to keep it. */
  readonly path: JsonPath;
  readonly value: unknown;
  /** The leaf as it is spelled, which tells apart numbers that a double can't. */
  readonly source: string;
  readonly offset: number;
}

/** Visits the leaves in the text's order. False if the text is not a JSON object or array, or is nested too deeply. */
export function visitLeaves(text: string, visit: (leaf: Leaf) => void): boolean {
  if (!/^\s*[[{]/.test(text) || tryJson(text) === undefined) return false;
  const path: (string | number)[] = [];
  const tooDeep = new RangeError("too deep");
  let openedAt = -1;
  function beginValue(): void {
    const last = path.at(-1);
    if (typeof last === "number") path[path.length - 1] = last + 1;
    openedAt = -1;
  }
  function open(first: string | number, offset: number): void {
    beginValue();
    if (path.push(first) > LIMITS.jsonDepth) throw tooDeep;
    openedAt = offset;
  }
  function close(value: unknown, offset: number): void {
    path.pop();
    if (openedAt >= 0) visit({ path, value, source: text.slice(openedAt, offset + 1), offset: openedAt });
    openedAt = -1;
  }
  try {
    jsonc().visit(text, {
      onObjectBegin: (offset) => open("", offset),
      onArrayBegin: (offset) => open(-1, offset),
      onObjectEnd: (offset) => close({}, offset),
      onArrayEnd: (offset) => close([], offset),
      onObjectProperty(name): void {
        path[path.length - 1] = name;
      },
      onLiteralValue(value: unknown, offset, length): void {
        beginValue();
        visit({ path, value, source: text.slice(offset, offset + length), offset });
      },
    });
    return true;
  } catch (error) {
    if (error === tooDeep) return false;
    throw error;
  }
}

/** Replaces the leaves for which `change` gives new JSON, and keeps every other character. */
export function editLeaves(text: string, change: (leaf: Leaf) => string | undefined): string | undefined {
  let edited = "";
  let copied = 0;
  const isJson = visitLeaves(text, (leaf) => {
    const source = change(leaf);
    if (source === undefined) return;
    edited += text.slice(copied, leaf.offset) + source;
    copied = leaf.offset + leaf.source.length;
  });
  return isJson ? edited + text.slice(copied) : undefined;
}

/** The steps of a path that a user wrote, as `items.0.id` or `items[0].id`. */
export function splitPath(path: string): string[] {
  return path
    .replace(/\[(\d+|\*)\]/g, ".$1")
    .replace(/^\./, "")
    .split(".");
}
