import { type Data, isData, numberOf, tryJson } from "../util/data.js";
import { jsonParts, type MessagePart, partNamed, partsIn, textPart } from "./framing.js";
import type { Protocol } from "./protocol.js";

const PACKET = /^(4[0-6]|\d)(?:\d+-)?(?:\/[^,]*,?)?(\d*)/;
const SEPARATOR = "\x1e";

export const PACKETS = { close: "1", probe: "2probe", probed: "3probe", upgrade: "5", noop: "6" } as const;

export interface EngineRequest {
  readonly version: number;
  /** Undefined for the request that opens a connection. */
  readonly sid: string | undefined;
}

/** Undefined for any other URL's query. */
export function engineRequestIn(search: string): EngineRequest | undefined {
  if (!search.includes("EIO=")) return undefined;
  const query = new URLSearchParams(search);
  return query.has("EIO") && query.has("transport")
    ? { version: Number(query.get("EIO")), sid: query.get("sid") ?? undefined }
    : undefined;
}

/** What the server's first packet says. */
export function handshakeIn(packet: string): Data | undefined {
  const handshake = packet[0] === "0" ? tryJson(packet.slice(1)) : undefined;
  return isData(handshake) ? handshake : undefined;
}

/** Polling puts several packets in one body: version 3 after their lengths, and version 4 with a mark between them. */
export function packetsIn(payload: string, version: number): (string | Buffer)[] {
  if (version >= 4)
    return payload
      .split(SEPARATOR)
      .filter(Boolean)
      .map((packet) => (packet[0] === "b" ? Buffer.from(packet.slice(1), "base64") : packet));
  const packets: string[] = [];
  for (
    let at = 0, colon = payload.indexOf(":");
    colon > at && Number(payload.slice(at, colon)) > 0;
    colon = payload.indexOf(":", at)
  ) {
    at = colon + 1 + Number(payload.slice(at, colon));
    packets.push(payload.slice(colon + 1, at));
  }
  return packets;
}

export function payloadOf(packets: readonly (string | Buffer)[], version: number): string {
  const texts = packets.map((packet) => (typeof packet === "string" ? packet : `b${packet.toString("base64")}`));
  return version >= 4 ? texts.join(SEPARATOR) : texts.map((text) => `${text.length}:${text}`).join("");
}

function partsOf(text: string, from: "client" | "server"): MessagePart[] {
  const [prefix, type, ack = ""] = PACKET.exec(text) ?? [];
  if (!prefix) return partsIn(text);
  // Each side numbers the acks that it asks for, and only the client's numbers are the client's to choose.
  const isClients = (from === "client" ? /^4[25]$/ : /^4[36]$/).test(type ?? "");
  return [
    textPart("packet", text, 0, prefix.length - ack.length),
    ...(ack ? [textPart(isClients ? "ack" : "server's ack", text, prefix.length - ack.length, prefix.length)] : []),
    ...(jsonParts(text, prefix.length) ?? [textPart("", text, prefix.length, text.length)]),
  ];
}

/** socket.io, and the transport under it. */
export const engineIo: Protocol = {
  read({ fields }) {
    if (!fields.some(({ location, name }) => location === "query" && name === "EIO")) return undefined;
    // Its cache buster can be any few letters.
    return { isTransport: true, noise: fields.filter(({ location, name }) => location === "query" && name === "t") };
  },

  framing({ search, fromServer }) {
    const version = engineRequestIn(search)?.version;
    const everyMs = numberOf(handshakeIn(fromServer)?.pingInterval);
    if (version === undefined && everyMs === undefined) return undefined;
    return {
      partsOf,
      ids: ["ack"],
      nameOf: (parts) =>
        /^4[25]/.test(parts[0]?.value ?? "")
          ? partNamed(parts, "[0]")
          : parts[0]?.value.startsWith("40")
            ? "connect"
            : parts[0]?.value,
      pongFor: (text) => (/^2(?:probe)?$/.test(text) ? `3${text.slice(1)}` : /^[356]$/.test(text) ? "" : undefined),
      isServerBeat: (text) => /^(?:[236]|3probe)$/.test(text),
      // In version 3 it is the client that pings.
      keepAlive: version === 3 ? undefined : { everyMs: everyMs ?? 25_000, text: "2" },
    };
  },
};
