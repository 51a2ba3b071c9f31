import { numberOf } from "../../../util/data.js";
import type { Protocol } from "../protocol.js";
import { engineRequestIn, handshakeIn, PACKETS } from "./engine-io.js";
import type { AskedMessage, Envelope, MessageRole } from "./framing.js";
import { jsonParts, type MessagePart, partNamed, partsIn, partsNamed, type Side, textPart } from "./message-parts.js";

/** Engine.IO's type and, in a message, socket.io's own; then a count of attachments, the namespace and an ack's id. */
const PACKET = /^(4[0-6]|\d)(?:\d{1,9}-)?(?:(\/[^,?]*)[^,]*,?)?(\d*)/;

const FROM_CLIENT = new Map<string | undefined, MessageRole>([
  [PACKETS.close, "goodbye"],
  ["40", "subscribe"],
  ["41", "leave"],
  ["43", "receipt"],
  ["46", "receipt"],
]);
/** The handshake, the two replies to joining a namespace, and an ack with and without attachments. */
const REPLY = /^(?:0|4[0436])$/;

function partsOf(text: string, from: Side): MessagePart[] {
  const [prefix, type, , ack = ""] = PACKET.exec(text) ?? [];
  if (!prefix) return partsIn(text, from);
  // Each side numbers the acks that it asks for, and only the client's numbers are the client's to choose.
  const isClients = (from === "client" ? /^4[25]$/ : /^4[36]$/).test(type ?? "");
  return [
    textPart("packet", text, 0, prefix.length - ack.length),
    ...(ack ? [textPart(isClients ? "ack" : "server's ack", text, prefix.length - ack.length, prefix.length)] : []),
    ...(jsonParts(text, from, prefix.length) ?? [textPart("", text, prefix.length, text.length)]),
  ];
}

function envelopeOf(parts: readonly MessagePart[], from: Side): Envelope {
  const [, type = "", namespace] = PACKET.exec(partNamed(parts, "packet") ?? "") ?? [];
  const name = /^4[25]$/.test(type) ? partNamed(parts, "[0]") : type === "40" ? "connect" : type;
  return {
    role: from === "client" ? (FROM_CLIENT.get(type) ?? "call") : REPLY.test(type) ? "reply" : "push",
    name: [namespace, name].filter(Boolean).join(" "),
    ids: partsNamed(parts, "ack"),
    channel: type.length === 2 ? (namespace ?? "/") : undefined,
  };
}

function ownReplies({ role, channel, ids: [ack] = [], error, lacksReply }: AskedMessage): string[] {
  const namespace = channel === "/" ? "" : `${channel},`;
  if (role === "subscribe" && error) return [`44${namespace}${JSON.stringify({ message: error })}`];
  return ack && (error || lacksReply) ? [`43${namespace}${ack.value}${JSON.stringify(error ? [{ error }] : [])}`] : [];
}

/** A text with no event is a whole packet, which is how to name a namespace. `send` has the event "message". */
function pushOf(data: unknown, event: string | undefined): string | undefined {
  const isPacket = typeof data === "string" && event === undefined && /^4[0-6](?:$|[/[{]|\d+\[)/.test(data);
  return isPacket ? undefined : `42${JSON.stringify([event ?? "message", data])}`;
}

export const socketIo: Protocol = {
  framing({ search, fromServer }) {
    const version = engineRequestIn(search)?.version;
    const everyMs = numberOf(handshakeIn(fromServer)?.pingInterval);
    if (version === undefined && everyMs === undefined) return undefined;
    return {
      attachmentsOf: (text) => Number(/^4[56](\d{1,9})-/.exec(text)?.[1] ?? 0),
      partsOf,
      envelopeOf,
      ownReplies,
      pushOf,
      pongFor: (text) => (/^2(?:probe)?$/.test(text) ? `3${text.slice(1)}` : /^[356]$/.test(text) ? "" : undefined),
      isServerBeat: (text) => /^(?:[236]|3probe)$/.test(text),
      // In version 3 it is the client that pings.
      keepAlive: version === 3 ? undefined : { everyMs: everyMs ?? 25_000, text: "2" },
    };
  },
};
