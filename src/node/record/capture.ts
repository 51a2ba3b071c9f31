import type { Readable } from "node:stream";
import { hasData, hasLastEvent, splitEvents } from "../../core/messages/formats/event-stream.js";
import { isEventStream, isStreamType } from "../../core/messages/formats/media-type.js";
import { withoutHeaders } from "../../core/messages/http/headers.js";
import { NO_BYTES } from "../../core/messages/http/request.js";
import { contentTypeOf, type ReplayResponse } from "../../core/messages/http/response.js";
import { isClose, relay } from "../../core/messages/http/websocket.js";
import { decodedStream } from "../../core/messages/http/whole-body.js";
import type { RecordedMessage } from "../../core/model/har/quirks/messages.js";
import { LIMITS } from "../../core/util/limits.js";
import type { Capture } from "../har/write/build-entry.js";
import { Broadcast, type Ending, type Received } from "./broadcast.js";

/** What came of a live response's body. */
export type Captured = Pick<Capture, "messages" | "eventTimes" | "ended"> & { readonly body: Buffer };

export interface Capturing {
  /** A response for one more client. */
  share(): ReplayResponse;
  /** Ends it now, keeping what can be kept. */
  stop(): Promise<void>;
}

/** Called once: with what was captured, or with why nothing can be kept. */
export type Keep = (response: ReplayResponse, result: Captured | Exclude<Ending, "complete">) => Promise<void>;

/** For each whole event of a stream, when its last byte came; and where the last of them ends. */
function eventsIn({ body, sizes, times }: Received, startedAt: number): { eventTimes: number[]; end: number } {
  const eventTimes: number[] = [];
  let [end, arrival] = [0, 0];
  for (const event of splitEvents(body.toString("latin1"))) {
    if (!/\n\r?\n$|\r\r$|^[\r\n]+$/.test(event)) break;
    end += event.length;
    while ((sizes[arrival] ?? end) < end) arrival++;
    if (hasData(event)) eventTimes.push((times[arrival] ?? startedAt) - startedAt);
  }
  return { eventTimes, end };
}

/** For a client that `reconnects`, a stream that breaks off has simply ended. */
export function captureStream(
  live: ReplayResponse,
  stream: Readable,
  startedAt: number,
  keep: Keep,
  reconnects: boolean,
): Capturing {
  const response = decodedStream(live, stream);
  const isEvents = isEventStream(contentTypeOf(response));
  const broadcast = new Broadcast(response.body, isStreamType(contentTypeOf(response)), (received, ending) => {
    const { body } = received;
    const { eventTimes, end } = (isEvents && ending !== "too-large" && eventsIn(received, startedAt)) || {};
    if (ending === "complete") return keep(response, { body, eventTimes, ended: isEvents });
    // A client that leaves is the usual end of an event stream.
    const isKept = ending === "abandoned" || (reconnects && Boolean(eventTimes?.length));
    const ended = ending === "cut-short" || hasLastEvent(body);
    return keep(response, isKept && end !== undefined ? { body: body.subarray(0, end), eventTimes, ended } : ending);
  });
  // With no length, a client can't take the response for whole before it has been saved.
  const headers = withoutHeaders(response.headers, "content-length");
  return {
    share: () => ({ ...response, headers, body: broadcast.listen() }),
    stop: () => broadcast.finish("abandoned"),
  };
}

export function captureSocket(
  response: ReplayResponse,
  socket: NonNullable<ReplayResponse["socket"]>,
  startedAt: number,
  keep: Keep,
  onMessage: (soFar: readonly RecordedMessage[]) => void,
): Capturing {
  const messages: RecordedMessage[] = [];
  let size = 0;
  let kept: Promise<void> | undefined;
  function stop(): Promise<void> {
    kept ??= keep(
      response,
      size > LIMITS.recordedBodyBytes ? "too-large" : { body: NO_BYTES, messages: messages.splice(0) },
    );
    return kept;
  }
  const relayed = relay(socket, async (message, from) => {
    if (isClose(message) && from === "server") await stop();
    else if (!isClose(message) && !kept) {
      messages.push({ from, data: message, at: Date.now() - startedAt });
      onMessage(messages);
      size += message.length + 100;
      if (size > LIMITS.recordedBodyBytes) stop();
    }
    return message;
  });
  relayed.on("close", stop);
  return { share: () => ({ ...response, socket: relayed }), stop };
}
