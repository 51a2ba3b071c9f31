import { LIMITS } from "../../../util/limits.js";
import { LONGEST_PATH, pathName, plainValueOf } from "../../formats/fields.js";
import { visitLeaves } from "../../formats/json/json.js";
import type { TextSpan } from "../../formats/spans.js";

// A socket's message as named values, each with its place in the text.

export type Side = "client" | "server";

/** A named value in a message, as it is spelled there. */
export interface MessagePart extends TextSpan {
  readonly name: string;
  readonly value: string;
  readonly isJson: boolean;
}

/** The name of the only part of a message that has too many, or too deep ones. */
export const OVER_LIMIT = "(over the limit)";

const LONGEST_HEAD = 64 * 1024;
const MOST_EMBEDDED_DOCUMENTS = 20;
const MOST_OUTER_PARTS = 1000;

export function textPart(name: string, text: string, start: number, end: number): MessagePart {
  return { name, value: text.slice(start, end), isJson: false, start, end };
}

/** Undefined if the text is not JSON. A long reply keeps its outer parts, since its id may come last. */
export function jsonParts(text: string, from: Side, start = 0, end = text.length): MessagePart[] | undefined {
  const parts: MessagePart[] = [];
  const result = visitLeaves(text.slice(start, end), ({ path, source, offset }) => {
    const surplus = parts.length - LIMITS.comparedFields;
    const isLong = path.some((step) => typeof step === "string" && step.length > LONGEST_PATH);
    if (isLong || (surplus >= 0 && (from === "client" || path.length > 1 || surplus > MOST_OUTER_PARTS)))
      return from === "server";
    const [name, at] = [pathName(path), start + offset];
    parts.push({ name, value: source, isJson: true, start: at, end: at + source.length });
    return from === "server" || name.length <= LONGEST_PATH;
  });
  if (result === "stopped") return [textPart(OVER_LIMIT, text, start, end)];
  return result === "complete" ? parts : undefined;
}

/** JSON, perhaps after a prefix or a head of `name:value` lines; else the whole text. */
export function partsIn(text: string, from: Side): MessagePart[] {
  const head = /^(?:([A-Z]+)\r?\n)?(?:[\w.-]+:.*\r?\n)*\r?\n/.exec(text.slice(0, LONGEST_HEAD));
  if (head?.[0].trim()) {
    const lines = [...head[0].matchAll(/^([\w.-]+): ?(.*)/gm)].map(({ 0: line, 1: name = "", 2: value = "", index }) =>
      textPart(name, text, index + line.length - value.length, index + line.length),
    );
    const [start, end] = [head[0].length, text.endsWith("\0") ? text.length - 1 : text.length];
    const body = jsonParts(text, from, start, end)?.map((part) => ({ ...part, name: `body.${part.name}` })) ?? [
      textPart("body", text, start, end),
    ];
    return [
      ...(head[1] ? [textPart("command", text, 0, head[1].length)] : []),
      ...lines.filter(({ name }) => name !== "content-length"),
      ...body,
    ];
  }
  const start = text.slice(0, 100).search(/[[{]/);
  const json = start < 0 ? undefined : jsonParts(text, from, start);
  return json
    ? [...(start ? [textPart("command", text, 0, start)] : []), ...json]
    : [textPart("", text, 0, text.length)];
}

/** Where the object that begins at `start` ends; 0 if it never does. */
function endOfObject(text: string, start: number): number {
  let [depth, isInString] = [0, false];
  for (let at = start; at < text.length; at++) {
    const character = text[at];
    if (character === '"') isInString = !isInString;
    else if (isInString) at += Number(character === "\\");
    else if (character === "{") depth++;
    else if (character === "}" && --depth === 0) return at + 1;
  }
  return 0;
}

/** The JSON objects in a binary message, and the bytes around them. Places count bytes. None if it has no JSON. */
export function partsInBytes(bytes: Buffer, from: Side): MessagePart[] {
  const text = bytes.length <= LIMITS.requestBodyBytes && bytes.includes('{"') ? bytes.toString("latin1") : "";
  let parts: MessagePart[] = [];
  let copied = 0;
  for (let index = 0; index < MOST_EMBEDDED_DOCUMENTS && parts.length < LIMITS.comparedFields; index++) {
    const start = text.indexOf('{"', copied);
    const end = start < 0 ? 0 : endOfObject(text, start);
    const own = end ? jsonParts(text, from, start, end) : undefined;
    if (!own) break;
    const named = own.map((part) => ({ ...part, name: `[${index}].${part.name}` }));
    parts = parts.concat(textPart(`bytes[${index}]`, text, copied, start), named);
    copied = end;
  }
  return copied ? [...parts, textPart("bytes", text, copied, text.length)] : [];
}

export function partNamed(parts: readonly MessagePart[], name: string): string | undefined {
  const part = parts.find((one) => one.name === name);
  return part && plainValueOf(part);
}

/** Whether it could be an id or a name. */
export function isScalar({ value }: MessagePart): boolean {
  return value.length <= 200 && !/^(?:null|true|false|""|\{.*|\[.*)$/s.test(value);
}

/** Those with these names that could be ids, in the order of the names. */
export function partsNamed(parts: readonly MessagePart[], ...names: string[]): MessagePart[] {
  return names.flatMap((name) => parts.find((part) => part.name === name && isScalar(part)) ?? []);
}
