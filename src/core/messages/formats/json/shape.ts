import { isData } from "../../../util/data.js";
import { looksRandom } from "../values/randomness.js";

// The shape of JSON: which fields it has, and of which types, whatever their values.

const DEEPEST = 64;
/** Stands for the items of a list. */
const ITEMS = "[]";
/** Stands for each member of an object whose names are data, such as ids or dates. */
const ANY_NAME = "*";

/** What has been seen at one place in any number of documents. */
export class JsonShape {
  /** Null is left out. It is a value of any type. */
  readonly types = new Set<string>();
  readonly parts = new Map<string, JsonShape>();
  /** The values by which the objects here say which member of a union they are. */
  readonly tags = new Set<unknown>();
  /** How many values were here, and how many of those were objects. */
  count = 0;
  objects = 0;

  add(value: unknown, depth = 0): this {
    this.count++;
    if (value === null || value === undefined) return this;
    this.types.add(Array.isArray(value) ? "list" : typeof value);
    if (depth > DEEPEST) return this;
    const addTo = (name: string, part: unknown): unknown =>
      this.parts.getOrInsertComputed(name, () => new JsonShape()).add(part, depth + 1);
    if (Array.isArray(value)) for (const item of value) addTo(ITEMS, item);
    if (!isData(value)) return this;
    this.objects++;
    const tag = value.__typename ?? value.type ?? value.kind;
    if (typeof tag === "string") this.tags.add(tag);
    for (const [name, part] of Object.entries(value)) addTo(isDataAsName(name, part) ? ANY_NAME : `.${name}`, part);
    return this;
  }
}

/** Random, unlike `base64EncodedSha256Hash`, which is mostly words. */
function isRandomName(name: string): boolean {
  const words = name.match(/[a-z]{3,}/g)?.filter((run) => /[aeiou]/.test(run)) ?? [];
  const isOneRun = /^[a-z\d]{16,}$/.test(name) && /\d.*\d/.test(name);
  return looksRandom(name) && (isOneRun || words.join("").length < 0.4 * name.length);
}

/** A number, a date, an id or a URL, or the key of the very item that it names. */
function isDataAsName(name: string, part: unknown): boolean {
  const isNumberOrPlace = /^-?\d+(?:$|[^a-z\d])|\d{4}|^\w+[:/]\S|^\/|\S@\S/i.test(name);
  return (
    isNumberOrPlace || isRandomName(name) || (/[\d-]/.test(name) && isData(part) && Object.values(part).includes(name))
  );
}

/** Whether the objects are another member of a union than before: they have another tag, and fields of their own. */
function isOtherMember(before: JsonShape, after: JsonShape): boolean {
  if (!before.tags.size || !after.tags.size || [...after.tags].some((tag) => before.tags.has(tag))) return false;
  return after.parts.has(".__typename") || [...after.parts.keys()].some((step) => !before.parts.has(step));
}

export interface ShapeChange {
  readonly kind: "removed" | "type" | "added";
  /** Such as `items[].title`; empty for the whole body. */
  readonly path: string;
  /** Such as `items[].title removed`. */
  readonly text: string;
}

const join = (path: string, step: string): string => (path + (step === ANY_NAME ? ".*" : step)).replace(/^\./, "");

/**
 * How `after` differs from `before`. `usual` has all that `before` has, and may have more documents of the same kind. They
 * show which fields are optional, and which have several types.
 */
export function shapeChanges(before: JsonShape, after: JsonShape, usual = before, path = ""): ShapeChange[] {
  const changes: ShapeChange[] = [];
  const newTypes = [...after.types].filter((type) => !usual.types.has(type));
  if (before.types.size && newTypes.length) {
    const text = `${path || "the body"} changed from ${[...before.types].join(" or ")} to ${newTypes.join(" or ")}`;
    changes.push({ kind: "type", path, text });
  }
  if (isOtherMember(before, after)) return changes;
  const wereObjects = before.objects > 0 && after.objects > 0;
  for (const [step, part] of before.parts) {
    const [own, now, known] = [join(path, step), after.parts.get(step), usual.parts.get(step) ?? part];
    if (now) for (const change of shapeChanges(part, now, known, own)) changes.push(change);
    else if (wereObjects && step[0] === "." && known.count >= usual.objects)
      changes.push({ kind: "removed", path: own, text: `${own} removed` });
  }
  for (const step of wereObjects ? after.parts.keys() : [])
    if (step[0] === "." && !usual.parts.has(step))
      changes.push({ kind: "added", path: join(path, step), text: `${join(path, step)} added` });
  return changes;
}
