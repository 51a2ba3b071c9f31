import { getHeader, type Header, withoutHeaders } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import { CLOSE_CODES, isClose, type Message } from "../../messages/http/websocket.js";
import type { Transcript } from "../../model/conversations/transcript.js";
import type { RecordedResponse } from "../../model/har/response.js";
import { streams } from "../../util/platform.js";
import type { Duplex, Readable } from "../../util/stream-types.js";
import { listOf } from "../../util/text.js";
import type { ConversationContext } from "./conversation-context.js";
import type { Peer } from "./outbox.js";
import { Player } from "./player.js";
import { eventsInOrder, pacingFor, socketInOrder } from "./positional.js";

/** A client drops the connection unless the subprotocol is one that it offered. */
function agreedProtocol(request: ReplayRequest, response: ReplayResponse): Header[] {
  const offered = listOf(request.headers["sec-websocket-protocol"]);
  const recorded = getHeader(response.headers, "sec-websocket-protocol") ?? "";
  const agreed = offered.includes(recorded) ? recorded : offered[0];
  return agreed ? [["sec-websocket-protocol", agreed]] : [];
}

/** The far end of a WebSocket, whose messages come from and go to `talk`. */
export function socketFor(talk: (peer: Peer) => Pick<Player, "receive" | "stop">): Duplex {
  let isClosed = false;
  let onRead: (() => void) | undefined;
  function close(message: Message | null): void {
    if (isClosed) return;
    isClosed = true;
    player.stop();
    if (message) socket.push(message);
    socket.push(null);
  }
  const socket = new streams.Duplex({
    objectMode: true,
    read(): void {
      const resume = onRead;
      onRead = undefined;
      resume?.();
    },
    write(message: Message, _encoding, done): void {
      try {
        if (isClose(message)) close(message);
        else if (!isClosed) player.receive(message);
      } catch (error) {
        return done(error as Error);
      }
      // A client that doesn't take its replies must wait, or they would pile up here.
      if (isClosed || socket.readableLength < socket.readableHighWaterMark) done();
      else onRead = done;
    },
    final(done): void {
      close(null);
      done();
    },
  });
  const player = talk({
    send: (data) => isClosed || socket.push(data),
    close: (code = CLOSE_CODES.restart, reason = "the replay starts over") => close({ code, reason }),
  });
  return socket.on("error", () => {}).on("close", () => player.stop());
}

export function socketOnTimeline(transcript: Transcript, context: ConversationContext): Duplex {
  return socketFor((peer) => {
    const player = new Player(transcript, context, peer);
    player.start();
    return player;
  });
}

/** The part of an event stream that a client is to get. */
export interface EventRange {
  readonly skipped: number;
  readonly ends: boolean;
}

function eventsOnTimeline(
  transcript: Transcript,
  context: ConversationContext,
  { skipped, ends }: EventRange,
): Readable {
  const stream = new streams.Readable({ read(): void {} });
  function finish(): void {
    player.stop();
    stream.push(null);
  }
  const player = new Player(transcript, context, {
    send: (data) => stream.push(data),
    close: finish,
    onDrained: () => ends && finish(),
  });
  player.start(skipped);
  return stream.on("close", () => player.stop());
}

/** Gives a recorded event stream its live part. With no `transcript`, its events wait for nothing. */
export function withEvents(
  response: ReplayResponse,
  { messages = [] }: RecordedResponse,
  request: ReplayRequest,
  transcript: Transcript | undefined,
  context: ConversationContext,
  { skipped, ends }: EventRange,
): ReplayResponse {
  if (transcript) return { ...response, body: eventsOnTimeline(transcript, context, { skipped, ends }) };
  const pacing = pacingFor(request, context.paced);
  if (skipped) pacing.set(messages[skipped - 1]?.at ?? 0);
  return { ...response, body: eventsInOrder(messages.slice(skipped), pacing, ends, context) };
}

/** Gives a recorded WebSocket its live part. With no `transcript`, its messages go by their position. */
export function withSocket(
  response: ReplayResponse,
  { messages = [] }: RecordedResponse,
  request: ReplayRequest,
  transcript: Transcript | undefined,
  context: ConversationContext,
): ReplayResponse {
  const headers = [
    ...withoutHeaders(response.headers, "sec-websocket-protocol", "cache-control"),
    ...agreedProtocol(request, response),
  ];
  return {
    ...response,
    headers,
    socket: transcript
      ? socketOnTimeline(transcript, context)
      : socketInOrder(messages, pacingFor(request, context.paced), context),
  };
}
