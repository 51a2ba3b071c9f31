import { once } from "node:events";
import { webSocket } from "./client.js";
import { RECORDED_AT, socket } from "./har.js";
import { until } from "./until.js";

/** An entry that began so many seconds into the recording, and took so many. */
export const at = (seconds, entry, took = 0.01) => ({
  ...entry,
  startedDateTime: new Date(RECORDED_AT + seconds * 1000).toISOString(),
  time: took * 1000,
});

/** A socket that opened at 0. Messages are [seconds, "send" or "receive", text or JSON]. */
export function conversation(url, messages, options) {
  const timed = messages.map(([seconds, type, data]) => [
    type,
    typeof data === "string" ? data : JSON.stringify(data),
    { time: RECORDED_AT / 1000 + seconds },
  ]);
  return at(0, socket(url, timed, options));
}

/** A client whose `heard()` gives all that has come since it was last called. */
export async function listener(t, server, path = "/ws", options = {}) {
  const messages = [];
  const client = await webSocket(t, `ws://localhost:${server.port}${path}`, {
    ...options,
    onMessage: (text) => messages.push(text),
  });
  client.heard = async () => {
    // A pong comes after all that the server has sent so far; the second, after all that it sent in response.
    for (let round = 0; round < 2; round++) {
      await server.get("/__replay/health");
      client.ping();
      await once(client, "pong");
    }
    return messages.splice(0);
  };
  client.ask = (message) => {
    client.send(typeof message === "string" ? message : JSON.stringify(message));
    return client.heard();
  };
  return client;
}

/** Resolves with the list of held responses once it has this many. */
export function untilHeld(server, count = 1) {
  let held;
  return until(
    () => `${count} held responses (there are ${JSON.stringify(held)})`,
    async () => {
      held = await server.control("held");
      return held.length === count && held;
    },
  );
}
