import { itemsOfList } from "../../formats/json/tree.js";
import { jsonParts, type MessagePart, type Side } from "./message-parts.js";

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

/**
 * A client greets, subscribes, calls, leaves a subscription and says goodbye. A server replies and pushes. A receipt, from
 * either side, only confirms or replies to what the other side sent, and nothing follows from it.
 */
export type MessageRole = "greeting" | "subscribe" | "call" | "leave" | "goodbye" | "reply" | "push" | "receipt";

/** What a protocol's own syntax says about a message. */
export interface Envelope {
  readonly role: MessageRole;
  /** What kind of message it is. Only messages of one kind stand in for one another. */
  readonly name?: string | undefined;
  /** The parts that pair a reply with its call. Of several, the last is the message's own. */
  readonly ids?: readonly MessagePart[];
  /** The parts that say nothing of what is asked. By default, its ids. */
  readonly uncompared?: readonly MessagePart[];
  /** The namespace or topic. Ids count only within it, and all that is said there needs a subscription to it. */
  readonly channel?: string | undefined;
  readonly effect?: "read" | "write" | undefined;
}

/** A client's message, and what the recording has for it. */
export interface AskedMessage extends Envelope {
  readonly parts: readonly MessagePart[];
  /** Set if it is like no recorded message: the words of the error. */
  readonly error: string | undefined;
  /** Set if the recorded message asked for no reply, so that none was recorded. */
  readonly lacksReply: boolean;
}

/** Where a protocol differs from plain JSON messages. What it leaves out is worked out from the recording. */
export interface Framing {
  /** Set if the replies to calls that came in one message must go in one too. */
  join?(replies: readonly string[]): string;
  /** The first `most` messages in one frame. */
  split?(text: string, most: number): string[] | undefined;
  /** The frame for one of the server's messages, if that is not the message itself. */
  wrap?(message: string): string;
  /** The message in which a server would push this data. Undefined if it is the data itself. */
  pushOf?(data: unknown, event: string | undefined): string | undefined;
  /** How many binary messages follow this one as parts of it. */
  attachmentsOf?(text: string): number;
  partsOf?(text: string, from: Side): MessagePart[];
  envelopeOf?(parts: readonly MessagePart[], from: Side): Envelope;
  /** What any server of this protocol would send, after the recorded replies. */
  ownReplies?(exchange: AskedMessage): string[];
  /** Set if leaving is a call like any other, whose reply is the application's. */
  readonly leavesByCall?: boolean;
  /** The reply to a client's heartbeat; empty if it needs none, and undefined if this is no heartbeat. */
  pongFor?(text: string): string | undefined;
  isServerBeat?(text: string): boolean;
  /** What the server must send for the client not to give up, whether or not it was recorded. */
  readonly keepAlive?: { readonly everyMs: number; readonly text: string } | undefined;
}

/** Server-sent events. Their comments and pings are part of the stream, and are replayed where they were. */
export const EVENT_FRAMING: Framing = {
  partsOf(text, from) {
    const data = /^data: ?(.*)/m.exec(text);
    const start = data ? data.index + data[0].length - (data[1]?.length ?? 0) : 0;
    const event = /^event: ?(.*)/m.exec(text)?.[1] ?? "";
    return [
      { name: "event", value: event, isJson: false, start: 0, end: 0 },
      ...(jsonParts(text, from, start, start + (data?.[1]?.length ?? 0)) ?? []),
    ];
  },
  envelopeOf: () => ({ role: "push" }),
  isServerBeat: () => false,
  pushOf(data, event) {
    const lines = (typeof data === "string" ? data : JSON.stringify(data)).split(/\r\n?|\n/);
    return `${event === undefined ? "" : `event: ${event}\n`}${lines.map((line) => `data: ${line}\n`).join("")}\n`;
  },
};

/** The calls or replies in a message that is a list of them. */
export function splitList(text: string, most: number): string[] | undefined {
  return /^\s*\[\s*\{/.test(text) ? itemsOfList(text, most) : undefined;
}

/** Parses a text only if it is short, as a heartbeat is. */
export const ifShort = (text: string): string => (text.length <= 4096 ? text : "");
