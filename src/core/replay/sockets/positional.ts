import { pause, type ReplayRequest } from "../../messages/http/request.js";
import { isClose, type Message } from "../../messages/http/websocket.js";
import { EVENT_FRAMING } from "../../messages/protocols/sockets/framing.js";
import type { RecordedMessage } from "../../model/har/quirks/messages.js";
import { streams } from "../../util/platform.js";
import type { Duplex, Readable } from "../../util/stream-types.js";
import type { ConversationContext } from "./conversation-context.js";

type Pushable = Pick<ConversationContext, "acceptPushes">;

/** The time within a recorded conversation, in milliseconds since its request. */
export interface Clock {
  reach(time: number): Promise<void>;
  set(time: number): void;
}

/** The server's messages up to the client's next one; then it waits for that. It stays open at the end. */
export function socketInOrder(messages: readonly RecordedMessage[], clock: Clock, context: Pushable): Duplex {
  let waiting = 0;
  let closed = false;
  let wake = (): void => {};
  const socket = new streams.Duplex({
    objectMode: true,
    read(): void {},
    final(done): void {
      if (!closed) socket.push(null);
      closed = true;
      done();
    },
    write(message: Message, _encoding, done): void {
      if (isClose(message) && !closed) {
        closed = true;
        socket.push(message);
        socket.push(null);
      }
      waiting++;
      wake();
      done();
    },
  });
  async function play(): Promise<void> {
    for (const { from, data, at } of messages) {
      if (from === "client") {
        if (!waiting)
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        waiting--;
        clock.set(at);
      } else await clock.reach(at);
      if (closed || socket.destroyed) return;
      if (from === "server") socket.push(data);
    }
  }
  play();
  return socket.on("close", context.acceptPushes({ framing: {}, send: (message) => closed || socket.push(message) }));
}

export function eventsInOrder(
  events: readonly RecordedMessage[],
  clock: Clock,
  ends: boolean,
  context: Pushable,
): Readable {
  const stream = new streams.Readable({ read(): void {} });
  const refusePushes = context.acceptPushes({ framing: EVENT_FRAMING, send: (event) => stream.push(event) });
  async function play(): Promise<void> {
    for (const { at, data } of events) {
      await clock.reach(at);
      if (!stream.destroyed) stream.push(data);
    }
    if (!ends) return;
    refusePushes();
    stream.push(null);
  }
  play();
  return stream.on("close", refusePushes);
}

export function pacingFor(request: ReplayRequest, paced: boolean): Clock {
  let zero = performance.now();
  return {
    reach: (time) => pause(request, paced ? zero + time - performance.now() : 0),
    set(time): void {
      zero = performance.now() - time;
    },
  };
}
