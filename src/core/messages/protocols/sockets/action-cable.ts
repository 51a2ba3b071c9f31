import { dataOf, tryJson } from "../../../util/data.js";
import { plainValueOf } from "../../formats/fields.js";
import type { Protocol } from "../protocol.js";
import { type Envelope, ifShort, type MessageRole } from "./framing.js";
import { type MessagePart, partNamed, type Side } from "./message-parts.js";

const COMMANDS = new Map<string | undefined, MessageRole>([
  ["subscribe", "subscribe"],
  ["unsubscribe", "leave"],
]);

const identifierIn = (parts: readonly MessagePart[]): MessagePart[] =>
  parts.filter(({ name }) => name === "identifier");

/** Both a subscription's identifier and a call's data are JSON in a string. */
function envelopeOf(parts: readonly MessagePart[], from: Side): Envelope {
  const command = partNamed(parts, from === "client" ? "command" : "type");
  const isReply = command === "confirm_subscription" || command === "reject_subscription";
  const role = from === "client" ? (COMMANDS.get(command) ?? "call") : isReply ? "reply" : "push";
  const channel = dataOf(tryJson(ifShort(partNamed(parts, "identifier") ?? ""))).channel;
  const action = /"action"\s*:\s*"([^"]{1,100})"/.exec(partNamed(parts, "data") ?? "")?.[1];
  const identifier = identifierIn(parts);
  return {
    role,
    name: [command, channel, action].filter(Boolean).join(" "),
    // A client knows its subscription by the very text that it sent, which also says what it asks for.
    ids: role === "call" ? [] : identifier,
    uncompared: [],
  };
}

export const actionCable: Protocol = {
  framing({ subprotocol, fromClient }) {
    if (!subprotocol.startsWith("actioncable") && !/^\{"command":"subscribe","identifier"/.test(fromClient))
      return undefined;
    return {
      envelopeOf,
      ownReplies: ({ role, parts, error }) =>
        identifierIn(role === "subscribe" && error ? parts : []).map((identifier) =>
          JSON.stringify({ identifier: plainValueOf(identifier), type: "reject_subscription" }),
        ),
      pongFor: () => undefined,
      isServerBeat: (text) => dataOf(tryJson(ifShort(text))).type === "ping",
      // A client reconnects after six seconds without one.
      keepAlive: { everyMs: 3000, text: '{"type":"ping","message":0}' },
    };
  },
};
