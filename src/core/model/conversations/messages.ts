import { type Field, opaqueFields, plainValueOf, withoutIndexes } from "../../messages/formats/fields.js";
import { withoutTimesNear } from "../../messages/formats/values/time.js";
import type { Envelope, Framing, Opening } from "../../messages/protocols/sockets/framing.js";
import {
  type MessagePart,
  OVER_LIMIT,
  partsIn,
  partsInBytes,
  type Side,
  textPart,
} from "../../messages/protocols/sockets/message-parts.js";
import { tryJson } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { hasToken, withoutTokens } from "../match/request/tokens.js";

/** A socket's message, read by its protocol's framing. */
export interface ReadMessage {
  readonly data: string | Buffer;
  readonly parts: readonly MessagePart[];
  /** What kind of message it is, in its own words. */
  readonly name: string;
  /** Undefined unless its framing is known. */
  readonly envelope: Envelope | undefined;
}

/** A stretch of time, by its middle and half its length. */
export interface Moment {
  readonly time: number;
  readonly slackMs: number;
}

export const NAMING_PART =
  /^(?:\[0\]\.)?(?:type|event|op|action|method|cmd|command|topic|channel|msg|target|kind|name|subscribe|path|t|e)$/i;
/** As in `{"subscribe": "orders"}`, where the key says what is asked. */
const VERB_KEY = /^(?:un)?subscribe\b/i;
/** Beside a type, this may as well be a subject. */
const SHORT_VERB_KEY = /^(?:un)?sub(?:scribe)?\b/i;
const BEAT_WORD = /^(?:[\w-]*[._:-])?(?:ping|pong|heart-?beat|keep-?alive|ka|hb|h)(?:[._-]?ack)?$/i;
const LONGEST_NAME = 300;

function nameIn(parts: readonly MessagePart[], from: Side): string {
  const words = parts
    .filter((part) => NAMING_PART.test(part.name) || part.name === "[0]" || part.name === "")
    .slice(0, 20)
    .map(plainValueOf);
  const verbKey = words.length ? VERB_KEY : SHORT_VERB_KEY;
  const verb = from === "client" && parts.map((part) => verbKey.exec(part.name)?.[0]).find(Boolean);
  if (verb) words.unshift(verb);
  return words
    .filter((word) => word.length <= 100 && !hasToken(word))
    .map((word) => (parts[0]?.name === "" ? word.split(/[\s:]/, 1)[0] : word))
    .join(" ");
}

/** What a conversation's first messages show of its protocol. */
export function openingOf(
  messages: readonly { readonly from: Side; readonly data: string | Buffer }[],
  search: string,
  subprotocol: string,
): Opening {
  const textsFrom = (side: Side): string[] =>
    messages.flatMap(({ from, data }) => (from === side && typeof data === "string" ? data : []));
  const [[fromClient = ""], [fromServer = "", nextFromServer]] = [textsFrom("client"), textsFrom("server")];
  return { search, subprotocol, fromClient, fromServer, nextFromServer };
}

/** The messages in one frame; undefined if there are more than `most`. */
export function piecesOf(data: string | Buffer, framing: Framing, most: number): (string | Buffer)[] | undefined {
  // A separator may end the last one, and leave an empty piece that is dropped.
  const pieces = (typeof data === "string" && framing.split?.(data, most + 2)) || [data];
  return pieces.length > most ? undefined : pieces;
}

export function readMessage(data: string | Buffer, from: Side, framing: Framing): ReadMessage {
  if (typeof data !== "string") return { data, parts: partsInBytes(data, from), name: "", envelope: undefined };
  const parts =
    from === "client" && data.length > LIMITS.requestBodyBytes
      ? [textPart(OVER_LIMIT, data, 0, data.length)]
      : (framing.partsOf ?? partsIn)(data, from);
  const envelope = framing.envelopeOf?.(parts, from);
  const name = envelope?.name?.slice(0, LONGEST_NAME);
  return { data, parts, envelope, name: name ? withoutTokens(name).replaceAll("\0", "…") : nameIn(parts, from) };
}

export const isOverLimit = ({ parts }: ReadMessage): boolean => parts.some(({ name }) => name.endsWith(OVER_LIMIT));

/** A list is named by its first item, and a server that batches may put news behind a heartbeat. */
function isBeat({ name, parts }: ReadMessage): boolean {
  const isNews = (part: MessagePart): boolean =>
    NAMING_PART.test(/^\[[1-9]\d*\]\.(.+)/.exec(part.name)?.[1] ?? "") && !BEAT_WORD.test(plainValueOf(part));
  return BEAT_WORD.test(name) && !(parts[0]?.name.startsWith("[0].") && parts.some(isNews));
}

/** Where a protocol has heartbeats of its own, an event named "ping" is the application's. */
export function isHeartbeat(message: ReadMessage, from: Side, { pongFor, isServerBeat }: Framing): boolean {
  if (typeof message.data !== "string") return false;
  if (from === "server") return isServerBeat?.(message.data) ?? (!message.envelope?.ids?.length && isBeat(message));
  return pongFor ? pongFor(message.data) !== undefined : !message.envelope?.ids?.length && isBeat(message);
}

/** The same for the messages of one feed. */
export function kindOf({ name, parts }: ReadMessage): string {
  const keys = new Set(parts.slice(0, 200).map((part) => withoutIndexes(part.name).split(".", 1)[0]));
  return `${name.replace(/\d+/g, "")} ${[...keys].sort()}`;
}

/** A message's parts as a request's fields, apart from `uncompared` and from the time at which it was `sent`. */
export function fieldsOf({ data, parts }: ReadMessage, uncompared: readonly MessagePart[], sent: Moment): Field[] {
  if (typeof data !== "string" && !parts.length) return opaqueFields(data);
  return parts
    .filter((part) => !uncompared.includes(part))
    .map(({ name, value, isJson }) => {
      const spelled = isJson && value[0] === '"' && value.includes("\\") ? JSON.stringify(tryJson(value)) : value;
      return {
        location: isJson ? "json" : "body",
        name,
        isJson,
        value: spelled.length <= 100 ? withoutTimesNear(spelled, sent.time, sent.slackMs) : spelled,
      };
    });
}
