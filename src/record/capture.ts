import type { Readable } from "node:stream";
import { isEventStream, isStreamType } from "../formats/media-type.js";
import { type RecordedMessage, splitEvents } from "../har/read/quirks/messages.js";
import { withoutHeaders } from "../http/headers.js";
import { contentTypeOf, type Reply } from "../http/reply.js";
import { NO_BYTES } from "../http/request.js";
import { isClose, relay } from "../http/websocket.js";
import { decodedStream } from "../http/whole-body.js";
import { LIMITS } from "../util/limits.js";
import { Broadcast, type Ending, type TimedChunk } from "./broadcast.js";

/** What came of a live answer's body. */
export interface Captured {
  readonly body: Buffer;
  readonly messages?: readonly RecordedMessage[];
  readonly ended?: boolean;
}

export interface Capturing {
  /** A reply for one more client. */
  share(): Reply;
  /** Ends it now, keeping what can be kept. */
  stop(): Promise<void>;
}

/** Called once: with what was captured, or with why nothing can be kept. */
export type Keep = (reply: Reply, result: Captured | Exclude<Ending, "complete">) => Promise<void>;

/** The whole events of a stream, each with the time at which its last byte came. */
function eventsIn(chunks: readonly TimedChunk[], startedAt: number): RecordedMessage[] {
  const events: RecordedMessage[] = [];
  let rest = "";
  for (const { bytes, time } of chunks) {
    const pieces = splitEvents(rest + bytes.toString("latin1"));
    rest = /\n\r?\n$|\r\r$/.test(pieces.at(-1) ?? "") ? "" : (pieces.pop() ?? "");
    for (const piece of pieces)
      events.push({ from: "server", data: Buffer.from(piece, "latin1").toString(), at: time - startedAt });
  }
  return events;
}

export function captureStream(live: Reply, stream: Readable, startedAt: number, keep: Keep): Capturing {
  const reply = decodedStream(live, stream);
  const isEvents = isEventStream(contentTypeOf(reply));
  const broadcast = new Broadcast(reply.body, isStreamType(contentTypeOf(reply)), (chunks, ending) => {
    const body = (): Buffer => Buffer.concat(chunks.map(({ bytes }) => bytes));
    const messages = isEvents && ending !== "too-large" ? eventsIn(chunks, startedAt) : undefined;
    if (ending === "complete") return keep(reply, { body: body(), ...(messages && { messages, ended: true }) });
    // A client that leaves is the usual end of an event stream.
    if (ending !== "abandoned" || !messages?.length) return keep(reply, ending);
    return keep(reply, { body: Buffer.from(messages.map(({ data }) => data).join("")), messages });
  });
  // With no length, a client can't take the answer for whole before it has been saved.
  const headers = withoutHeaders(reply.headers, "content-length");
  return { share: () => ({ ...reply, headers, body: broadcast.listen() }), stop: () => broadcast.finish("abandoned") };
}

export function captureSocket(
  reply: Reply,
  socket: NonNullable<Reply["socket"]>,
  startedAt: number,
  keep: Keep,
): Capturing {
  const messages: RecordedMessage[] = [];
  let size = 0;
  let kept: Promise<void> | undefined;
  function stop(): Promise<void> {
    kept ??= keep(
      reply,
      size > LIMITS.recordedBodyBytes ? "too-large" : { body: NO_BYTES, messages: messages.splice(0) },
    );
    return kept;
  }
  const relayed = relay(socket, async (message, from) => {
    if (isClose(message) && from === "server") await stop();
    else if (!isClose(message) && !kept) {
      messages.push({ from, data: message, at: Date.now() - startedAt });
      size += message.length + 100;
      if (size > LIMITS.recordedBodyBytes) stop();
    }
    return message;
  });
  relayed.on("close", stop);
  return { share: () => ({ ...reply, socket: relayed }), stop };
}
