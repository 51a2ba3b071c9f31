import { dataOf, tryJson } from "../../../util/data.js";
import type { Protocol } from "../protocol.js";
import { type AskedMessage, type Envelope, ifShort, type MessageRole } from "./framing.js";
import { jsonParts, type MessagePart, partNamed, partsIn, partsNamed, type Side } from "./message-parts.js";

const END = "\x1e";
const PING = `{"type":6}${END}`;

/** By `type`, which the handshake lacks. Any other is a piece of an upload, a result for the server, or an ack. */
const FROM_CLIENT = new Map<string | undefined, MessageRole>([
  [undefined, "greeting"],
  ["1", "call"],
  ["4", "subscribe"],
  ["5", "leave"],
  ["7", "goodbye"],
]);

function envelopeOf(parts: readonly MessagePart[], from: Side): Envelope {
  const [type, name, ids] = [partNamed(parts, "type"), partNamed(parts, "target"), partsNamed(parts, "invocationId")];
  if (from === "client") return { role: FROM_CLIENT.get(type) ?? "receipt", name, ids };
  // An invocation by the server has an id of the server's choosing.
  return { role: type === undefined ? "reply" : "push", name, ids: type === "1" ? [] : ids };
}

/** Each invocation with an id ends in a completion, also one that was cancelled. */
function ownReplies({ role, ids: [id] = [], error, lacksReply }: AskedMessage): string[] {
  if (!id || (role !== "leave" && !error && !lacksReply)) return [];
  return [JSON.stringify({ type: 3, invocationId: tryJson(id.value), error }) + END];
}

function pushOf(data: unknown, event: string | undefined): string {
  const message = event === undefined ? data : { type: 1, target: event, arguments: [data] };
  const text = typeof message === "string" ? message : JSON.stringify(message);
  return text.endsWith(END) ? text : text + END;
}

export const signalR: Protocol = {
  framing({ fromClient }) {
    if (!fromClient.includes(END) || !/"protocol"\s*:\s*"json"/.test(fromClient)) return undefined;
    const isPing = (text: string): boolean => dataOf(tryJson(ifShort(text).replace(END, ""))).type === 6;
    return {
      split: (text, most) => text.split(END, most).flatMap((message) => (message ? message + END : [])),
      partsOf: (text, from) => jsonParts(text, from, 0, text.length - 1) ?? partsIn(text, from),
      envelopeOf,
      ownReplies,
      pushOf,
      pongFor: (text) => (isPing(text) ? "" : undefined),
      isServerBeat: isPing,
      // A client gives up after twice this.
      keepAlive: { everyMs: 15_000, text: PING },
    };
  },
};
