import { noise } from "./secrets.js";

export const as = (type, body, headers) => ({ body, headers: { "content-type": type, ...headers } });
export const AS_PAGE = { "sec-fetch-dest": "document", accept: "text/html,application/xml;q=0.9,*/*;q=0.8" };

export const uuid = (seed) => noise(seed, 32, "hex").replace(/^(.{8})(.{4}).(.{3})(.{4})/, "$1-$2-4$3-$4-");

/** "har text", "nearest text" or "miss". */
export async function verdict(server, target, options) {
  const { source, text } = await server.get(target, options);
  return source === "miss" ? source : `${source} ${text}`;
}

/** The verdicts for requests made one after another, each a target or [target, options]. */
export async function verdicts(server, ...asks) {
  const all = [];
  for (const ask of asks) all.push(await verdict(server, ...[ask].flat()));
  return all;
}

/** A protobuf message from [number, value] pairs: small numbers, short strings, or such lists. */
export function message(...fields) {
  const encoded = fields.map(([number, value]) => {
    if (typeof value === "number") return Buffer.of(number << 3, value);
    const bytes = Array.isArray(value) ? message(...value) : Buffer.from(value);
    return Buffer.concat([Buffer.of((number << 3) | 2, bytes.length), bytes]);
  });
  return Buffer.concat(encoded);
}

export const frame = (bytes, flags = 0) => Buffer.concat([Buffer.of(flags, 0, 0, 0, bytes.length), bytes]);

/** The options of an entry whose request has a binary body. */
export const posted = (type, bytes) => ({
  sent: { "Content-Type": type },
  request: { postData: { mimeType: type, text: bytes.toString("base64"), encoding: "base64" } },
});
