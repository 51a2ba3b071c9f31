import { dataOf, tryJson } from "../util/data.js";
import { partNamed } from "./framing.js";
import type { Protocol } from "./protocol.js";

/** Phoenix channels: `[join ref, ref, topic, event, payload]`, or in version 1 an object with those keys. */
export const phoenix: Protocol = {
  framing({ fromClient }) {
    if (!/"(?:phx_join|phoenix)"/.test(fromClient)) return undefined;
    const isList = fromClient.startsWith("[");
    return {
      ids: isList ? ["[0]", "[1]"] : ["join_ref", "ref"],
      nameOf: (parts) => (isList ? ["[2]", "[3]"] : ["topic", "event"]).map((name) => partNamed(parts, name)).join(" "),
      pongFor(text) {
        const message = tryJson(text);
        const [, ref, topic] = Array.isArray(message)
          ? (message as unknown[])
          : [null, dataOf(message).ref, dataOf(message).topic];
        const payload = { status: "ok", response: {} };
        if (topic !== "phoenix") return undefined;
        return JSON.stringify(
          isList ? [null, ref, topic, "phx_reply", payload] : { topic, event: "phx_reply", payload, ref },
        );
      },
      isServerBeat: (text) => /"phoenix"\s*,\s*"phx_reply"|"topic"\s*:\s*"phoenix"/.test(text),
    };
  },
};
