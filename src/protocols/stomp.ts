import { partNamed } from "./framing.js";
import type { Protocol } from "./protocol.js";

export const stomp: Protocol = {
  framing({ fromClient, fromServer }) {
    if (!/^(?:CONNECT|STOMP)\r?\n/.test(fromClient)) return undefined;
    const [offered, wanted] = [
      /^heart-beat:(\d+),/m.exec(fromServer)?.[1],
      /^heart-beat:\d+,(\d+)/m.exec(fromClient)?.[1],
    ].map(Number);
    const isBeat = (text: string): boolean => /^\r?\n$/.test(text);
    return {
      ids: ["id", "subscription", "receipt", "receipt-id"],
      nameOf: (parts) => [partNamed(parts, "command"), partNamed(parts, "destination")].filter(Boolean).join(" "),
      pongFor: (text) => (isBeat(text) ? "" : undefined),
      isServerBeat: isBeat,
      keepAlive: offered && wanted ? { everyMs: Math.max(offered, wanted), text: "\n" } : undefined,
    };
  },
};
