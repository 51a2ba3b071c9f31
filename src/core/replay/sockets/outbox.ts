import { membersOf } from "../../messages/formats/json/tree.js";
import type { Framing } from "../../messages/protocols/sockets/framing.js";
import { LONGEST_TIMER_MS } from "../../util/limits.js";
import type { ConversationContext } from "./conversation-context.js";

/** The client's end of a conversation, whatever carries it. */
export interface Peer {
  send(data: string | Buffer): void;
  /** With no code, the session is over, and what was held will never come. */
  close(code?: number, reason?: string): void;
  /** Every recorded message has been sent. */
  onDrained?(): void;
}

/** A message on its way, at its recorded time. It has no text if the client has left its subscription by then. */
export interface Delivery {
  readonly time: number;
  text(): string | Buffer | undefined;
}

/** A notification has no id, and is no part of a batch's reply. */
function isReply(text: string): boolean {
  const members = membersOf(text);
  return members?.has("id") === true && !members.has("method");
}

/** Sends a conversation's messages: framed, in batches, and at their recorded pace. */
export class Outbox {
  /** The length of all that has been sent. */
  sentLength = 0;
  isStopped = false;
  readonly #timers = new Set<NodeJS.Timeout>();
  #batch: string[] | undefined;

  constructor(
    private readonly framing: Framing,
    private readonly context: Pick<ConversationContext, "log" | "paced">,
    private readonly peer: Peer,
  ) {}

  get isIdle(): boolean {
    return !this.#timers.size;
  }

  stop(): void {
    this.isStopped = true;
    for (const timer of this.#timers) clearTimeout(timer);
  }

  repeat(text: string, everyMs: number): void {
    const timer = setInterval(() => this.send(text), Math.min(everyMs, LONGEST_TIMER_MS));
    timer.unref?.();
    this.#timers.add(timer);
  }

  send(data: string | Buffer): void {
    if (this.isStopped) return;
    this.sentLength += data.length;
    if (this.#batch && typeof data === "string" && isReply(data)) return void this.#batch.push(data);
    this.context.log.add("server", data);
    this.peer.send((typeof data === "string" && this.framing.wrap?.(data)) || data);
  }

  /** The replies that are sent meanwhile go in one message, if the framing asks for that. */
  batch(replyToCalls: () => void): void {
    const replies: string[] = [];
    this.#batch = this.framing.join && replies;
    replyToCalls();
    this.#batch = undefined;
    if (this.framing.join && replies.length && !this.isStopped) this.send(this.framing.join(replies));
  }

  /** `now` is the recorded time of what released them. */
  deliver(deliveries: readonly Delivery[], now: number, onDone: () => void): void {
    const began = performance.now();
    const sendFrom = (first: number): void => {
      for (let index = first; index < deliveries.length; index++) {
        const delivery = deliveries[index] as Delivery;
        const wait = this.context.paced ? delivery.time - now - (performance.now() - began) : 0;
        if (wait > 0) {
          const later = (): unknown => this.#timers.delete(timer) && sendFrom(index);
          const timer = setTimeout(later, Math.min(wait + 1, LONGEST_TIMER_MS));
          return void this.#timers.add(timer);
        }
        const data = delivery.text();
        if (data !== undefined) this.send(data);
      }
      onDone();
    };
    sendFrom(0);
  }
}
