import { dataOf, tryJson } from "../util/data.js";
import { jsonParts, partNamed, partsIn } from "./framing.js";
import type { Protocol } from "./protocol.js";

const END = "\x1e";
const PING = `{"type":6}${END}`;

export const signalR: Protocol = {
  framing({ fromClient }) {
    if (!fromClient.includes(END) || !/"protocol"\s*:\s*"json"/.test(fromClient)) return undefined;
    const isPing = (text: string): boolean => dataOf(tryJson(text.replace(END, ""))).type === 6;
    return {
      split: (text) => text.split(/(?<=\x1e)/),
      partsOf: (text) => jsonParts(text, 0, text.length - 1) ?? partsIn(text),
      ids: ["invocationId"],
      nameOf: (parts) => partNamed(parts, "target") ?? (partNamed(parts, "type") === "5" ? "cancel" : undefined),
      pongFor: (text) => (isPing(text) ? "" : undefined),
      isServerBeat: isPing,
      // A client gives up after twice this.
      keepAlive: { everyMs: 15_000, text: PING },
    };
  },
};
