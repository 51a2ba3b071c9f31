import { textOf, tryJson } from "../util/data.js";
import type { Framing, Opening } from "./framing.js";

// SockJS over a WebSocket. It only carries another protocol's messages, as strings in a JSON list.

const SESSION_STEPS = /\/\d{3}\/[\w-]{8,}(?=\/websocket$)/;
const CONTROL = /^(?:o|h|c\[\d+,.*\])$/s;

/** The client makes up two steps of the path for each connection. */
export function withoutSockJsSession(path: string): string {
  return path.replace(SESSION_STEPS, "/000/session");
}

function messagesIn(frame: string): string[] {
  const list = CONTROL.test(frame) ? undefined : tryJson(frame.replace(/^a/, ""));
  return Array.isArray(list) ? list.map(textOf) : [frame];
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
    split: (frame) => messagesIn(frame).flatMap((message) => inner.split?.(message) ?? message),
    isServerBeat: inner.isServerBeat && ((text) => text === "h" || inner.isServerBeat?.(text) === true),
    wrap: (message) => (CONTROL.test(message) ? message : `a${JSON.stringify([message])}`),
  };
}
