import { textOf, tryJson } from "../../../util/data.js";
import { itemsOfList } from "../../formats/json/tree.js";
import type { Framing, Opening } from "./framing.js";

// SockJS over a WebSocket. It only carries another protocol's messages, as strings in a JSON list.

const SESSION_STEPS = /\/\d{3}\/[\w-]{8,}(?=\/websocket$)/;
const CONTROL = /^(?:o|h|c\[\d+,.*\])$/s;

/** The client makes up two steps of the path for each connection. */
export function withoutSockJsSession(path: string): string {
  return path.replace(SESSION_STEPS, "/000/session");
}

function messagesIn(frame: string, most = 1): string[] {
  const items = CONTROL.test(frame) ? undefined : itemsOfList(frame.replace(/^a/, ""), most);
  return items?.map((item) => (item[0] === '"' ? textOf(tryJson(item)) : "")) ?? [frame];
}

/** Undefined for any other conversation. `framingOf` gives that of the protocol which it carries. */
export function overSockJs(opening: Opening, framingOf: (inner: Opening) => Framing): Framing | undefined {
  if (opening.fromServer !== "o") return undefined;
  const inner = framingOf({
    ...opening,
    fromClient: messagesIn(opening.fromClient)[0] ?? "",
    fromServer: messagesIn(opening.nextFromServer ?? "")[0] ?? "",
  });
  return {
    ...inner,
    join: undefined,
    split(frame, most) {
      const messages: string[] = [];
      for (const carried of messagesIn(frame, most))
        if (messages.length < most) for (const one of inner.split?.(carried, most) ?? [carried]) messages.push(one);
      return messages;
    },
    isServerBeat: inner.isServerBeat && ((text) => text === "h" || inner.isServerBeat?.(text) === true),
    wrap: (message) => (CONTROL.test(message) ? message : `a${JSON.stringify([message])}`),
  };
}
