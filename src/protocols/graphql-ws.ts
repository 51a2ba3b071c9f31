import { dataOf, tryJson } from "../util/data.js";
import { partsIn } from "./framing.js";
import type { Protocol } from "./protocol.js";

/** graphql-ws, and the older subscriptions-transport-ws. */
export const graphqlWs: Protocol = {
  framing({ subprotocol, fromClient }) {
    if (!/^graphql-(?:transport-)?ws$/.test(subprotocol) && !fromClient.includes('"connection_init"')) return undefined;
    const typeOf = (text: string): unknown => dataOf(tryJson(text)).type;
    return {
      // Its payload is an ordinary GraphQL request.
      partsOf: (text, from) =>
        partsIn(text).map((part) =>
          from === "client" && part.name !== "payload.id"
            ? { ...part, name: part.name.replace(/^payload\./, "") }
            : part,
        ),
      ids: ["id"],
      pongFor: (text) => ({ ping: '{"type":"pong"}', pong: "" })[String(typeOf(text)) as "ping" | "pong"],
    };
  },
};
