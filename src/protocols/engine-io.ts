import type { Protocol } from "./protocol.js";

/** The transport under socket.io. */
export const engineIo: Protocol = {
  read({ fields }) {
    if (!fields.some(({ location, name }) => location === "query" && name === "EIO")) return undefined;
    // Its cache buster can be any few letters.
    return { noise: fields.filter(({ location, name }) => location === "query" && name === "t") };
  },
};
