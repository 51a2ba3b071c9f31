import { dataOf, tryJson } from "../../../util/data.js";
import type { Protocol } from "../protocol.js";
import { type Framing, ifShort, type MessageRole } from "./framing.js";
import { partNamed, partsNamed } from "./message-parts.js";

const EVENTS = new Map<string | undefined, MessageRole>([
  ["phx_join", "subscribe"],
  ["phx_leave", "leave"],
  ["phx_reply", "reply"],
]);
const KEYS = ["join_ref", "ref", "topic", "event", "payload"] as const;
const OK = { status: "ok", response: {} };

function framingFor(isList: boolean): Framing {
  const [JOIN_REF = "", REF = "", TOPIC = "", EVENT = ""] = KEYS.map((key, index) => (isList ? `[${index}]` : key));
  const format = (...values: unknown[]): string =>
    JSON.stringify(isList ? values : Object.fromEntries(KEYS.map((key, index) => [key, values[index]])));
  return {
    envelopeOf(parts, from) {
      const [channel, event] = [partNamed(parts, TOPIC), partNamed(parts, EVENT)];
      const role = EVENTS.get(event) ?? (from === "client" ? "call" : "push");
      return { role, name: `${channel} ${event}`, ids: partsNamed(parts, JOIN_REF, REF), channel };
    },
    ownReplies({ role, parts, channel, error }) {
      const [joinRef, ref] = [JOIN_REF, REF].map((name) => tryJson(partsNamed(parts, name)[0]?.value ?? "null"));
      if (role === "leave")
        return [format(joinRef, ref, channel, "phx_reply", OK), format(joinRef, joinRef, channel, "phx_close", {})];
      const refusal = { status: "error", response: { reason: error } };
      return error && ref !== null ? [format(joinRef, ref, channel, "phx_reply", refusal)] : [];
    },
    pongFor(text) {
      const message = tryJson(ifShort(text));
      const [, ref, topic] = Array.isArray(message)
        ? (message as unknown[])
        : [null, dataOf(message).ref, dataOf(message).topic];
      return topic === "phoenix" ? format(null, ref, topic, "phx_reply", OK) : undefined;
    },
    isServerBeat(text) {
      const message = tryJson(ifShort(text));
      return (Array.isArray(message) ? message[2] : dataOf(message).topic) === "phoenix";
    },
  };
}

/** Phoenix channels: `[join ref, ref, topic, event, payload]`, or in version 1 an object with those keys. */
export const phoenix: Protocol = {
  framing: ({ fromClient }) =>
    /"phx_join"|"phoenix".*"heartbeat"|"heartbeat".*"phoenix"/.test(fromClient.slice(0, 4096))
      ? framingFor(fromClient.startsWith("["))
      : undefined,
};
