import { type Data, isData, tryJson } from "../../../util/data.js";
import type { Protocol } from "../protocol.js";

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
export function packetsIn(payload: string, version: number, most = 2 ** 32 - 1): (string | Buffer)[] {
  if (version >= 4)
    return payload
      .split(SEPARATOR, most)
      .filter(Boolean)
      .map((packet) => (packet[0] === "b" ? Buffer.from(packet.slice(1), "base64") : packet));
  const packets: string[] = [];
  for (
    let at = 0, colon = payload.indexOf(":");
    packets.length < most && colon > at && Number(payload.slice(at, colon)) > 0;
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

/** The transport under socket.io. */
export const engineIo: Protocol = {
  read({ fields }) {
    if (!fields.some(({ location, name }) => location === "query" && name === "EIO")) return undefined;
    // Its cache buster can be any few letters.
    return { isTransport: true, noise: fields.filter(({ location, name }) => location === "query" && name === "t") };
  },
};
