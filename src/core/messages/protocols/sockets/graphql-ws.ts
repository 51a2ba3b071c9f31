import { dataOf, tryJson } from "../../../util/data.js";
import type { Protocol } from "../protocol.js";
import { operationKindOf } from "../rpc/graphql.js";
import { type AskedMessage, type Envelope, ifShort, type MessageRole } from "./framing.js";
import { type MessagePart, partNamed, partsIn, partsNamed, type Side } from "./message-parts.js";

/** Any other type starts an operation. */
const CLIENT_TYPES = new Map<string | undefined, MessageRole>([
  ["connection_init", "greeting"],
  ["complete", "leave"],
  ["stop", "leave"],
  ["connection_terminate", "goodbye"],
]);
const PONGS = new Map<unknown, string>([
  ["ping", '{"type":"pong"}'],
  ["pong", ""],
]);

function envelopeOf(parts: readonly MessagePart[], from: Side): Envelope {
  const [type, ids] = [partNamed(parts, "type"), partsNamed(parts, "id")];
  if (from === "server")
    return { role: type === "connection_ack" || type === "connection_error" ? "reply" : "push", ids };
  // A persisted operation doesn't say which it is, and only a subscription can wait for a write.
  const kind = operationKindOf(partNamed(parts, "query") ?? "", partNamed(parts, "operationName")) ?? "subscription";
  const role = CLIENT_TYPES.get(type) ?? (kind === "subscription" ? "subscribe" : "call");
  return { role, ids, effect: kind === "query" ? "read" : undefined };
}

function ownReplies({ parts, ids: [id] = [], role, error }: AskedMessage): string[] {
  const type = partNamed(parts, "type");
  if (role === "greeting" && error) return ['{"type":"connection_ack"}'];
  if (!id) return [];
  if (type === "stop") return [`{"id":${id.value},"type":"complete"}`];
  const payload = type === "start" ? { message: error } : [{ message: error }];
  return error ? [`{"id":${id.value},"type":"error","payload":${JSON.stringify(payload)}}`] : [];
}

/** graphql-ws, and the older subscriptions-transport-ws, which says `start` and `stop`. */
export const graphqlWs: Protocol = {
  framing({ subprotocol, fromClient }) {
    if (!/^graphql-(?:transport-)?ws$/.test(subprotocol) && !fromClient.includes('"connection_init"')) return undefined;
    return {
      // Its payload is an ordinary GraphQL request.
      partsOf: (text, from) =>
        partsIn(text, from).map((part) =>
          from === "client" && !/^payload\.(?:id|type)$/.test(part.name)
            ? { ...part, name: part.name.replace(/^payload\./, "") }
            : part,
        ),
      envelopeOf,
      ownReplies,
      pongFor: (text) => PONGS.get(dataOf(tryJson(ifShort(text))).type),
    };
  },
};
