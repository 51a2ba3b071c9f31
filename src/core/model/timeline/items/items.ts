import { type Field, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import { wordsOf } from "../../../util/text.js";

/** One object of a response, such as a row of a list. */
export interface ItemMention {
  /** Its id, or for want of one, its first value. */
  readonly key: string;
  readonly hasId: boolean;
  readonly isListed: boolean;
  /** Its other plain values, by name. */
  readonly values: ReadonlyMap<string, string>;
}

/** Whether a name suggests that its value identifies something. It only decides what is flagged or refused. */
export function isIdName(name: string): boolean {
  return /^(?:ids?|[ug]uid|key|slug|pk)$/.test(wordsOf(name).at(-1) ?? "");
}

const ownerOf = ({ name }: Field): string =>
  name.endsWith("]") ? name : name.slice(0, Math.max(0, name.lastIndexOf(".")));

/** The objects among a response's fields. A plain value in a list is an item too. */
export function itemsIn(fields: readonly Field[]): ItemMention[] {
  const plain = fields.filter(({ value, isJson }) => !isJson || !/^(?:\[\]|\{\}|null)$/.test(value ?? ""));
  return [...Map.groupBy(plain, ownerOf)].map(([owner, own]) => {
    const values = new Map(own.map((field) => [shortNameOf(field), plainValueOf(field)]));
    const names = [...values.keys()];
    // An item's own id has the shortest name: `id` beside `userId`.
    const [idName] = names.filter(isIdName).sort((a, b) => a.length - b.length);
    const keyName = idName ?? names.find((name) => name !== "__typename") ?? "";
    const key = values.get(keyName) ?? "";
    values.delete(keyName);
    return { key, hasId: idName !== undefined, isListed: owner.endsWith("]"), values };
  });
}

/** Undefined unless both say what type they are, as GraphQL's do. */
export function haveSameType(a: ItemMention, b: ItemMention): boolean | undefined {
  const [first, second] = [a, b].map(({ values }) => values.get("__typename"));
  return first && second ? first === second : undefined;
}

/** Two tables share their ids, so two objects are one item only if their type, or most of their values, agree too. */
export function areSameItem(a: ItemMention, b: ItemMention): boolean {
  if (a.key !== b.key) return false;
  const shared = [...a.values].filter(([name]) => b.values.has(name));
  const agreeing = shared.filter(([name, value]) => b.values.get(name) === value);
  return haveSameType(a, b) ?? (!a.values.size || !b.values.size || 2 * agreeing.length > shared.length);
}

/** Whether a response says no more than that the request arrived. No read gets such a response. */
export function isAcknowledgement(text: string, fields: readonly Field[], sent: readonly Field[]): boolean {
  if (!fields.length) return text.length <= 20;
  const own = new Set(sent.map(plainValueOf));
  const values = fields.map(plainValueOf);
  // Beside the id that it was sent, a number is a version or a position.
  const hasEcho = values.some((value) => value.length >= 8 && own.has(value));
  const saysNothing = (value: string): boolean =>
    own.has(value) ||
    /^(?:[a-z]*|OK|\{\})$/.test(value) ||
    (value === "1" && fields[0]?.name === "ok") ||
    (hasEcho && /^\d+$/.test(value));
  return values.length <= 4 && values.every(saysNothing) && !fields.some(({ name }) => name.includes("["));
}
