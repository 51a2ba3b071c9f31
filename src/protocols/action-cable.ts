import { dataOf, tryJson } from "../util/data.js";
import { partNamed } from "./framing.js";
import type { Protocol } from "./protocol.js";

export const actionCable: Protocol = {
  framing({ subprotocol, fromClient }) {
    if (!subprotocol.startsWith("actioncable") && !/^\{"command":"subscribe","identifier"/.test(fromClient))
      return undefined;
    return {
      // A channel's name ties its messages together, and both it and a call are JSON in a string.
      ids: [],
      nameOf: (parts) =>
        [
          partNamed(parts, "command") ?? partNamed(parts, "type"),
          dataOf(tryJson(partNamed(parts, "identifier") ?? "")).channel,
          dataOf(tryJson(partNamed(parts, "data") ?? "")).action,
        ]
          .filter(Boolean)
          .join(" "),
      // A client reconnects after six seconds without one.
      keepAlive: { everyMs: 3000, text: '{"type":"ping","message":0}' },
    };
  },
};
