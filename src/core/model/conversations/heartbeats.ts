import { replaceSpans } from "../../messages/formats/spans.js";
import type { Framing } from "../../messages/protocols/sockets/framing.js";
import { medianOf } from "../../util/data.js";
import { isHeartbeat, type ReadMessage } from "./messages.js";

const REPLY_WITHIN_MS = 2000;
const SHORTEST_INTERVAL_MS = 50;

export interface Heartbeats {
  /** The server's own. */
  readonly keepAlive: Framing["keepAlive"];
  /** One of the client's as it was recorded, and its reply. */
  readonly ping: { readonly sent: ReadMessage; readonly pong: ReadMessage | undefined } | undefined;
}

type Beat = ReadMessage & { readonly from: "client" | "server"; readonly time: number };

const isPong = ({ name }: ReadMessage): boolean => /pong|ack$/i.test(name);

/** The heartbeats among a conversation's messages. Where the client never pings, a pong is the reply to one of its calls. */
export function beatsAmong<T extends Beat>(messages: readonly T[], framing: Framing): T[] {
  const beats = messages.filter((message) => isHeartbeat(message, message.from, framing));
  const hasPings = framing.isServerBeat !== undefined || beats.some(({ from }) => from === "client");
  return hasPings ? beats : beats.filter((beat) => !isPong(beat));
}

/** Who beats, and how often, by the recorded heartbeats. A beat that closely follows the other side's is its reply. */
export function heartbeatsIn(beats: readonly Beat[], startedAt: number, framing: Framing): Heartbeats {
  const pongs = new Set<Beat>();
  for (const [index, beat] of beats.entries()) {
    const before = beats[index - 1];
    if (
      isPong(beat) ||
      (before &&
        before.from !== beat.from &&
        !pongs.has(before) &&
        beat.time - before.time <= REPLY_WITHIN_MS &&
        !/ping/i.test(beat.name))
    )
      pongs.add(beat);
  }
  const [fromServer, fromClient] = ["server", "client"].map((side) =>
    beats.filter((beat) => beat.from === side && !pongs.has(beat)),
  );
  const times = (fromServer ?? []).map(({ time }) => time);
  const gaps =
    times.length > 1
      ? times.slice(1).map((time, index) => time - (times[index] as number))
      : times.map((time) => time - startedAt);
  const text = fromServer?.at(-1)?.data;
  // One that came as soon as the socket was open says nothing of the interval.
  const everyMs = medianOf(gaps) >= SHORTEST_INTERVAL_MS ? medianOf(gaps) : 10_000;
  const sent = fromClient?.[0];
  const next = sent && beats[beats.indexOf(sent) + 1];
  return {
    keepAlive: framing.keepAlive ?? (typeof text === "string" && !framing.isServerBeat ? { everyMs, text } : undefined),
    ping: sent && { sent, pong: next && pongs.has(next) && next.from === "server" ? next : undefined },
  };
}

/** The reply to a client's heartbeat; undefined if it needs none. */
export function pongFor(message: ReadMessage, framing: Framing, { ping }: Heartbeats): string | undefined {
  const text = String(message.data);
  if (framing.pongFor) return framing.pongFor(text) || undefined;
  if (isPong(message)) return undefined;
  if (!ping)
    return /ping/i.test(message.name)
      ? text.replace(/(p)(i)(ng)/i, (_, p: string, i: string, ng: string) => p + (i === "i" ? "o" : "O") + ng)
      : undefined;
  if (!ping.pong) return undefined;
  // Whatever the recorded reply repeated of its ping, such as an id or a time, this one repeats too.
  const now = new Map(
    ping.sent.parts.map(({ name, value }) => [value, message.parts.find((part) => part.name === name)?.value ?? value]),
  );
  return replaceSpans(String(ping.pong.data), ping.pong.parts, ({ value }) => now.get(value) ?? value);
}
