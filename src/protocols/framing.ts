import { pathName } from "../formats/fields.js";
import { membersOf, visitLeaves } from "../formats/json.js";
import type { TextSpan } from "../formats/spans.js";
import { textOf, tryJson } from "../util/data.js";
import { LIMITS } from "../util/limits.js";

/** What tells one kind of conversation from another. */
export interface Opening {
  readonly search: string;
  readonly subprotocol: string;
  /** The first text from each side; empty if there is none. */
  readonly fromClient: string;
  readonly fromServer: string;
  /** The server's second, for a protocol whose first only opens the way for another. */
  readonly nextFromServer?: string;
}

/** A named value in a message, as it is spelled there. */
export interface MessagePart extends TextSpan {
  readonly name: string;
  readonly value: string;
  readonly isJson: boolean;
}

/** Where a protocol differs from plain JSON messages. What it leaves out is worked out from the recording. */
export interface Framing {
  /** Set if the answers to calls that came in one message must go in one too. */
  join?(answers: readonly string[]): string;
  /** The messages in one frame. */
  split?(text: string): string[] | undefined;
  /** The frame for one of the server's messages, if that is not the message itself. */
  wrap?(message: string): string;
  partsOf?(text: string, from: "client" | "server"): MessagePart[];
  /** The names of the parts that pair an answer with its call. Of several in one message, the last is its own. */
  readonly ids?: readonly string[];
  nameOf?(parts: readonly MessagePart[]): string | undefined;
  /** The answer to a client's heartbeat; empty if it needs none, and undefined if this is no heartbeat. */
  pongFor?(text: string): string | undefined;
  isServerBeat?(text: string): boolean;
  /** What the server must send for the client not to give up, whether or not it was recorded. */
  readonly keepAlive?: { readonly everyMs: number; readonly text: string } | undefined;
}

export function jsonParts(text: string, start = 0, end = text.length): MessagePart[] | undefined {
  const parts: MessagePart[] = [];
  const result = visitLeaves(text.slice(start, end), ({ path, source, offset }) => {
    parts.push({
      name: pathName(path),
      value: source,
      isJson: true,
      start: start + offset,
      end: start + offset + source.length,
    });
    return parts.length <= LIMITS.comparedFields;
  });
  return result === "complete" ? parts : undefined;
}

export function textPart(name: string, text: string, start: number, end: number): MessagePart {
  return { name, value: text.slice(start, end), isJson: false, start, end };
}

/** JSON, perhaps after a prefix or a head of `name:value` lines; else the whole text. */
export function partsIn(text: string): MessagePart[] {
  const head = /^(?:([A-Z]+)\r?\n)?(?:[\w.-]+:.*\r?\n)*\r?\n/.exec(text);
  if (head?.[0].trim()) {
    const lines = [...head[0].matchAll(/^([\w.-]+): ?(.*)/gm)].map(({ 0: line, 1: name = "", 2: value = "", index }) =>
      textPart(name, text, index + line.length - value.length, index + line.length),
    );
    const [start, end] = [head[0].length, text.endsWith("\0") ? text.length - 1 : text.length];
    const body = jsonParts(text, start, end)?.map((part) => ({ ...part, name: `body.${part.name}` })) ?? [
      textPart("body", text, start, end),
    ];
    return [
      ...(head[1] ? [textPart("command", text, 0, head[1].length)] : []),
      ...lines.filter(({ name }) => name !== "content-length"),
      ...body,
    ];
  }
  const start = text.slice(0, 100).search(/[[{]/);
  const json = start < 0 ? undefined : jsonParts(text, start);
  return json
    ? [...(start ? [textPart("command", text, 0, start)] : []), ...json]
    : [textPart("", text, 0, text.length)];
}

export function plainPart({ value, isJson }: MessagePart): string {
  return isJson && value[0] === '"' ? textOf(tryJson(value)) : value;
}

export function partNamed(parts: readonly MessagePart[], name: string): string | undefined {
  const part = parts.find((one) => one.name === name);
  return part && plainPart(part);
}

/** Server-sent events. Their comments and pings are part of the stream, and are replayed where they were. */
export const EVENT_FRAMING: Framing = {
  partsOf(text) {
    const data = /^data: ?(.*)/m.exec(text);
    const start = data ? data.index + data[0].length - (data[1]?.length ?? 0) : 0;
    const event = /^event: ?(.*)/m.exec(text)?.[1] ?? "";
    return [
      { name: "event", value: event, isJson: false, start: 0, end: 0 },
      ...(jsonParts(text, start, start + (data?.[1]?.length ?? 0)) ?? []),
    ];
  },
  ids: [],
  isServerBeat: () => false,
};

/** The calls or answers in a message that is a list of them. */
export function splitList(text: string): string[] | undefined {
  const items = /^\s*\[\s*\{/.test(text) ? membersOf(text)?.values() : undefined;
  return items && [...items];
}
