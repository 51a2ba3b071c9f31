import { tryJson } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import { visitLeaves } from "./json.js";

export interface Member {
  /** In an array, the index. */
  readonly name: string;
  readonly value: Json;
  /** Where its name begins, where its value begins, and where that ends. */
  readonly from: number;
  readonly start: number;
  readonly end: number;
}

/** Nothing that is deeper is looked at, so that a walk can't overflow the stack. */
export const DEEPEST = 24;

function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

function endOfValue(text: string, start: number): number {
  let [at, depth] = [start, 0];
  while (at < text.length && (depth > 0 || !",]} \t\r\n".includes(text[at] as string))) {
    const character = text[at];
    if (character === "{" || character === "[") depth++;
    else if (character === "}" || character === "]") depth--;
    at = character === '"' ? endOfString(text, at) : at + 1;
  }
  return at;
}

function skip(text: string, start: number): number {
  let at = start;
  while (" \t\r\n,:\ufeff".includes(text[at] as string)) at++;
  return at;
}

/** What a value says, without a string's quotes and escapes. */
export function plain(source: string): string {
  if (source[0] !== '"') return source;
  return source.includes("\\") ? String(tryJson(source)) : source.slice(1, -1);
}

/** A JSON value as it is spelled. Its parts are found when they are asked for, and an edit keeps all other characters. */
export class Json {
  #members: Member[] | undefined;
  readonly #open: number;

  /** `source` must be valid. */
  constructor(readonly source: string) {
    this.#open = skip(source, 0);
  }

  static parse(text: string): Json | undefined {
    return tryJson(text.replace(/^\ufeff/, "")) === undefined ? undefined : new Json(text);
  }

  get isObject(): boolean {
    return this.source[this.#open] === "{";
  }

  get isArray(): boolean {
    return this.source[this.#open] === "[";
  }

  get members(): readonly Member[] {
    this.#members ??= this.firstMembers(Infinity);
    return this.#members;
  }

  /** It ends on any text, though what it finds in one that is no JSON means nothing. */
  firstMembers(most: number): Member[] {
    const { source, isObject } = this;
    const members: Member[] = [];
    let from = isObject || this.isArray ? skip(source, this.#open + 1) : source.length;
    while (from < source.length && source[from] !== "}" && source[from] !== "]" && members.length < most) {
      const endOfName = isObject ? endOfString(source, from) : from;
      const start = skip(source, endOfName);
      const end = endOfValue(source, start);
      const name = isObject ? plain(source.slice(from, endOfName)) : String(members.length);
      members.push({ name, value: new Json(source.slice(start, end)), from, start, end });
      from = skip(source, end);
    }
    return members;
  }

  at(path: readonly string[]): Json | undefined {
    return path.reduce<Json | undefined>((json, step) => json?.members.find(({ name }) => name === step)?.value, this);
  }

  /** Its text with other members, each spelled whole, and with the spacing of its own. */
  with(members: readonly string[]): string {
    const { source } = this;
    const [first, second] = this.members;
    const close = source.trimEnd().length - 1;
    if (!first || !members.length)
      return first || members.length ? source.slice(0, this.#open + 1) + members.join() + source.slice(close) : source;
    const between = second ? source.slice(first.end, second.from) : `,${source.slice(this.#open + 1, first.from)}`;
    return source.slice(0, first.from) + members.join(between) + source.slice(this.members.at(-1)?.end);
  }

  /** `change` gives each member's new value, or undefined to leave the member out. `more` go at the end. */
  edited(change: (member: Member) => string | undefined, more: readonly string[] = []): string {
    let isSame = !more.length;
    const kept = this.members.flatMap((member) => {
      const value = change(member);
      isSame &&= value === member.value.source;
      return value === undefined ? [] : this.source.slice(member.from, member.start) + value;
    });
    return isSame ? this.source : this.with([...kept, ...more]);
  }
}

/** Undefined unless the text is JSON as far as they go. Unlike `Json.parse`, it builds nothing for the rest. */
function checkedMembers(text: string, most: number): Member[] | undefined {
  const json = new Json(text);
  const members = json.firstMembers(most);
  const read = members.length < most ? text : text.slice(0, members.at(-1)?.end) + (json.isObject ? "}" : "]");
  return visitLeaves(read, () => true) === "complete" ? members : undefined;
}

/** The members of a JSON array or object, by index or name. Undefined for any other text, or if there are too many. */
export function membersOf(text: string): Map<string, string> | undefined {
  const members = checkedMembers(text, LIMITS.comparedFields + 1);
  if (!members || members.length > LIMITS.comparedFields) return undefined;
  return new Map(members.map(({ name, value }) => [name, value.source]));
}

/** The first `most` items of a JSON array. */
export function itemsOfList(text: string, most: number): string[] | undefined {
  return new Json(text).isArray ? checkedMembers(text, most)?.map(({ value }) => value.source) : undefined;
}
