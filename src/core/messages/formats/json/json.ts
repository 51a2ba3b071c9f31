import type { JSONVisitor } from "jsonc-parser";
import { LIMITS } from "../../../util/limits.js";
import { jsonc } from "../../../util/platform.js";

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

// The visitor can be stopped only by a throw.
const NOT_JSON = new Error("not JSON");
const TOO_LARGE = new Error("too large");

/**
 * Visits the leaves in the text's order, until `visit` returns false or the limit on depth is passed. It builds
 * no tree, so a large text takes no more memory than a small one.
 */
export function visitLeaves(text: string, visit: (leaf: Leaf) => unknown): "complete" | "not-json" | "stopped" {
  if (!/^\s*[[{]/.test(text)) return "not-json";
  const path: (string | number)[] = [];
  const emit = (leaf: Leaf): void => {
    if (visit(leaf) === false) throw TOO_LARGE;
  };
  let openedAt = -1;
  function beginValue(): void {
    const last = path.at(-1);
    if (typeof last === "number") path[path.length - 1] = last + 1;
    openedAt = -1;
  }
  function open(first: string | number, offset: number): void {
    beginValue();
    if (path.push(first) > LIMITS.jsonDepth) throw TOO_LARGE;
    openedAt = offset;
  }
  function close(value: unknown, offset: number): void {
    path.pop();
    if (openedAt >= 0) emit({ path, value, source: text.slice(openedAt, offset + 1), offset: openedAt });
    openedAt = -1;
  }
  const visitor: JSONVisitor = {
    onObjectBegin: (offset) => open("", offset),
    onArrayBegin: (offset) => open(-1, offset),
    onObjectEnd: (offset) => close({}, offset),
    onArrayEnd: (offset) => close([], offset),
    onObjectProperty(name): void {
      path[path.length - 1] = name;
    },
    onLiteralValue(value: unknown, offset, length): void {
      beginValue();
      emit({ path, value, source: text.slice(offset, offset + length), offset });
    },
    onError(): void {
      throw NOT_JSON;
    },
  };
  try {
    jsonc().visit(text, visitor, { disallowComments: true });
    return "complete";
  } catch (error) {
    if (error !== NOT_JSON && error !== TOO_LARGE) throw error;
    return error === NOT_JSON ? "not-json" : "stopped";
  }
}

/** Replaces the leaves for which `change` gives new JSON, and keeps every other character. */
export function editLeaves(text: string, change: (leaf: Leaf) => string | undefined): string | undefined {
  let edited = "";
  let copied = 0;
  const result = visitLeaves(text, (leaf) => {
    const source = change(leaf);
    if (source === undefined) return;
    edited += text.slice(copied, leaf.offset) + source;
    copied = leaf.offset + leaf.source.length;
  });
  return result === "complete" ? edited + text.slice(copied) : undefined;
}

/** Whether this is how JSON spells an integer that a number can't hold. */
export function isLongInteger(source: string): boolean {
  return /^-?\d{16,}$/.test(source) && !Number.isSafeInteger(Number(source));
}

/** The steps of a path that a user wrote, as `items.0.id` or `items[0].id`. */
export function splitPath(path: string): string[] {
  return path
    .replace(/\[(\d+|\*)\]/g, ".$1")
    .replace(/^\./, "")
    .split(".");
}
