import { Duplex, Readable } from "node:stream";
import type { Answer } from "../har/read/answer.js";
import type { RecordedMessage } from "../har/read/quirks/messages.js";
import { getHeader, type Header, withoutHeaders } from "../http/headers.js";
import type { Reply } from "../http/reply.js";
import { pause, type ReplayRequest } from "../http/request.js";
import { isClose, type Message } from "../http/websocket.js";
import { listOf } from "../util/text.js";

/** The time within a recorded conversation, in milliseconds since its request. */
interface Clock {
  reach(time: number): Promise<void>;
  set(time: number): void;
}

/** The server's messages up to the client's next one; then it waits for that. It stays open at the end. */
function replaySocket(messages: readonly RecordedMessage[], clock: Clock): Duplex {
  let unanswered = 0;
  let closed = false;
  let wake = (): void => {};
  const socket = new Duplex({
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
      unanswered++;
      wake();
      done();
    },
  });
  async function play(): Promise<void> {
    for (const { from, data, at } of messages) {
      if (from === "client") {
        if (!unanswered)
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        unanswered--;
        clock.set(at);
      } else await clock.reach(at);
      if (closed || socket.destroyed) return;
      if (from === "server") socket.push(data);
    }
  }
  play();
  return socket;
}

function replayEvents(events: readonly RecordedMessage[], clock: Clock, ends: boolean): Readable {
  let next = 0;
  return new Readable({
    read(): void {
      const event = events[next++];
      if (event) clock.reach(event.at).then(() => this.push(event.data));
      else if (ends) this.push(null);
    },
  });
}

/** A client drops the connection unless the subprotocol is one that it offered. */
function agreedProtocol(request: ReplayRequest, reply: Reply): Header[] {
  const offered = listOf(request.headers["sec-websocket-protocol"]);
  const recorded = getHeader(reply.headers, "sec-websocket-protocol") ?? "";
  const agreed = offered.includes(recorded) ? recorded : offered[0];
  return agreed ? [["sec-websocket-protocol", agreed]] : [];
}

/** Gives a recorded WebSocket or event stream its live part. `paced` keeps the recorded gaps between messages. */
export function withConversation(
  reply: Reply,
  { messages = [], ended }: Answer,
  request: ReplayRequest,
  paced: boolean,
): Reply {
  let zero = performance.now();
  const clock: Clock = {
    reach: (time) => pause(request, paced ? zero + time - performance.now() : 0),
    set(time): void {
      zero = performance.now() - time;
    },
  };
  if (reply.status !== 101) {
    // An EventSource would reconnect and get everything again, but a client that posted reads to the end.
    return { ...reply, body: replayEvents(messages, clock, ended || request.method !== "GET") };
  }
  const headers = [
    ...withoutHeaders(reply.headers, "sec-websocket-protocol", "cache-control"),
    ...agreedProtocol(request, reply),
  ];
  return { ...reply, headers, socket: replaySocket(messages, clock) };
}
