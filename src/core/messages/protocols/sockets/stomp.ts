import type { Protocol } from "../protocol.js";
import type { Envelope, MessageRole } from "./framing.js";
import { type MessagePart, partNamed, partsNamed } from "./message-parts.js";

const COMMANDS = new Map<string | undefined, MessageRole>([
  ["CONNECT", "greeting"],
  ["STOMP", "greeting"],
  ["SUBSCRIBE", "subscribe"],
  ["UNSUBSCRIBE", "leave"],
  ["DISCONNECT", "goodbye"],
  ["ACK", "receipt"],
  ["NACK", "receipt"],
  ["BEGIN", "receipt"],
  ["ABORT", "receipt"],
  ["SEND", "call"],
  ["COMMIT", "call"],
  ["CONNECTED", "reply"],
  ["RECEIPT", "receipt"],
]);

function envelopeOf(parts: readonly MessagePart[]): Envelope {
  const command = partNamed(parts, "command");
  const role = COMMANDS.get(command) ?? "push";
  // A SEND may have any header of the application's own, `id` among them.
  const ids = role === "call" ? [] : partsNamed(parts, role === "push" ? "subscription" : "id");
  return {
    role,
    name: [command, partNamed(parts, "destination")].filter(Boolean).join(" "),
    ids,
    uncompared: [...ids, ...partsNamed(parts, "receipt", "transaction")],
  };
}

export const stomp: Protocol = {
  framing({ fromClient, fromServer }) {
    if (!/^(?:CONNECT|STOMP)\r?\n/.test(fromClient)) return undefined;
    const [offered, wanted] = [
      /^heart-beat:(\d+),/m.exec(fromServer)?.[1],
      /^heart-beat:\d+,(\d+)/m.exec(fromClient)?.[1],
    ].map(Number);
    const isBeat = (text: string): boolean => /^\r?\n$/.test(text);
    return {
      envelopeOf,
      // An ERROR frame would end the connection, so what was not recorded only gets its receipt.
      ownReplies: ({ parts, role }) =>
        partsNamed(role === "greeting" ? [] : parts, "receipt").map(
          ({ value }) => `RECEIPT\nreceipt-id:${value}\n\n\0`,
        ),
      pongFor: (text) => (isBeat(text) ? "" : undefined),
      isServerBeat: isBeat,
      keepAlive: offered && wanted ? { everyMs: Math.max(offered, wanted), text: "\n" } : undefined,
    };
  },
};
