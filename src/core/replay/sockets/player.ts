import { urlOf } from "../../messages/http/address.js";
import { CLOSE_CODES } from "../../messages/http/websocket.js";
import { BinaryParts } from "../../model/conversations/attachments.js";
import { pongFor } from "../../model/conversations/heartbeats.js";
import {
  isHeartbeat,
  isOverLimit,
  piecesOf,
  type ReadMessage,
  readMessage,
} from "../../model/conversations/messages.js";
import { roleOf, type SentMessage } from "../../model/conversations/roles.js";
import type { Transcript } from "../../model/conversations/transcript.js";
import type { ServerMessage } from "../../model/conversations/transcript-messages.js";
import type { Binding } from "../../model/match/values/binding.js";
import type { Step } from "../../model/timeline/step.js";
import { formatBytes, LIMITS } from "../../util/limits.js";
import type { HeldListing } from "../../util/listings.js";
import { plural } from "../../util/text.js";
import type { Waiter } from "../session/session.js";
import { type ConversationContext, reportMessage } from "./conversation-context.js";
import { MessageFinder } from "./message-finder.js";
import type { MessageMatch } from "./message-matcher.js";
import { type Delivery, Outbox, type Peer } from "./outbox.js";
import { Playhead } from "./playhead.js";

const NOT_RECORDED = "server-replay: no recorded message is like this one";
const TOO_MANY_FIELDS = `${LIMITS.comparedFields} fields, ${LIMITS.jsonDepth} levels or ${formatBytes(LIMITS.requestBodyBytes)}`;

/** Plays the server's side of one conversation: each message once its call has come and its cause has happened. */
export class Player implements Waiter {
  readonly #playhead: Playhead;
  readonly #outbox: Outbox;
  readonly #attachments: BinaryParts<ReadMessage & { readonly sent: string | Buffer }>;
  readonly #finder: MessageFinder;
  #refusePushes: (() => void) | undefined;

  constructor(
    private readonly transcript: Transcript,
    private readonly context: ConversationContext,
    private readonly peer: Peer,
  ) {
    this.#playhead = new Playhead(transcript, context.session);
    this.#finder = new MessageFinder(transcript, context, this.#playhead);
    this.#outbox = new Outbox(transcript.framing, context, peer);
    this.#attachments = new BinaryParts(transcript.framing);
  }

  /** `skipped` is how many of the server's messages the client got on an earlier connection. */
  start(skipped = 0): void {
    this.#playhead.skip(this.transcript.received.slice(0, skipped));
    const { keepAlive } = this.transcript.heartbeats;
    this.context.session.waiters.add(this);
    const { framing } = this.transcript;
    this.#refusePushes = this.context.acceptPushes({ framing, send: (message) => this.#outbox.send(message) });
    if (keepAlive) this.#outbox.repeat(keepAlive.text, keepAlive.everyMs);
    this.#deliver(this.#playhead.allDue(), this.transcript.startedAt, this.#playhead.unsent);
  }

  stop(): void {
    this.context.session.waiters.delete(this);
    this.#refusePushes?.();
    this.#outbox.stop();
  }

  end(): void {
    // Only a conversation that doesn't depend on the session can outlast it.
    if (this.transcript.received.some(({ cause }) => cause && !this.#playhead.isOwn(cause.step))) this.#close();
  }

  held(among: Iterable<ServerMessage> = this.#playhead.unsent): Omit<HeldListing, "session"> | undefined {
    const held = [...among].filter((message) => this.#playhead.isHeld(message));
    const waitsFor = held[0]?.cause?.step.describe();
    return waitsFor === undefined
      ? undefined
      : { url: urlOf(this.context.asked.address), what: plural(held.length, "message"), waitsFor };
  }

  onProgress(step: Step | undefined, bindings: readonly Binding[] = []): void {
    const playhead = this.#playhead;
    if (!step) this.#deliver(playhead.allDue(), Infinity, playhead.unsent);
    else if (!playhead.isOwn(step))
      this.#deliver(playhead.afterStep(step, bindings), step.time, playhead.waitingFor(step));
  }

  receive(data: string | Buffer): void {
    const pieces = piecesOf(data, this.transcript.framing, LIMITS.batchCalls);
    if (!pieces) return this.#refuse(`the message is over the limit of ${LIMITS.batchCalls} calls`);
    const messages: [string | Buffer, ReadMessage][] = [];
    let fields = 0;
    for (const piece of pieces) {
      const translated = typeof piece === "string" ? this.context.session.bindings.toRecorded(piece, new Set()) : piece;
      const message = readMessage(translated, "client", this.transcript.framing);
      fields += message.parts.length;
      if (pieces.length > 1 && (fields > LIMITS.comparedFields || isOverLimit(message)))
        return this.#refuse(`the message is over the limit of ${TOO_MANY_FIELDS}`);
      const whole = this.#attachments.join({ ...message, sent: piece });
      if (whole) messages.push([whole.sent, whole]);
    }
    if (pieces[0] === data) this.#replyToAll(messages);
    else this.#outbox.batch(() => this.#replyToAll(messages));
  }

  #replyToAll(messages: readonly (readonly [string | Buffer, ReadMessage])[]): void {
    const before = this.#outbox.sentLength;
    for (const [data, message] of messages) {
      if (this.#outbox.isStopped) return;
      if (this.#outbox.sentLength - before > LIMITS.messageBytes)
        return this.#refuse(`the replies to the message are over the limit of ${formatBytes(LIMITS.messageBytes)}`);
      if (isHeartbeat(message, "client", this.transcript.framing)) this.#replyToHeartbeat(message);
      else this.#replyTo(data, this.transcript.withIds(message, "client"));
    }
  }

  #replyToHeartbeat(message: ReadMessage): void {
    this.context.log.add("client", message.data, { match: "heartbeat" });
    const pong = pongFor(message, this.transcript.framing, this.transcript.heartbeats);
    if (pong !== undefined) this.#outbox.send(pong);
  }

  #replyTo(data: string | Buffer, message: SentMessage): void {
    const { framing } = this.transcript;
    const role = roleOf(message, this.#playhead.subscriptions);
    const asksForSomething = role !== "leave" && role !== "goodbye" && role !== "receipt";
    const hasRecordedReply = asksForSomething || (role === "leave" && (!message.envelope || framing.leavesByCall));
    const match = hasRecordedReply ? this.#finder.find(message, role) : undefined;
    if (isOverLimit(message) && match?.kind !== "same")
      return this.#refuse(`the message is over the limit of ${TOO_MANY_FIELDS}`);
    if (role === "leave") this.#playhead.leave(message);
    if (asksForSomething) reportMessage(this.context, data, match);
    else
      this.context.log.add("client", data, {
        match: "same",
        why: role === "leave" ? "it ends a subscription" : undefined,
      });
    if (match) this.#play(message, match);
    const exchange = {
      ...message.envelope,
      role,
      parts: message.parts,
      error: asksForSomething && !match ? NOT_RECORDED : undefined,
      lacksReply: match ? !match.recorded.ids.length : role === "leave",
    };
    for (const reply of framing.ownReplies?.(exchange) ?? []) this.#outbox.send(reply);
    if (role === "goodbye") this.#close(CLOSE_CODES.normal, "");
  }

  #play(message: SentMessage, { recorded, kind, bindings }: MessageMatch): void {
    const { session } = this.context;
    const playhead = this.#playhead;
    // Where nothing pairs a reply with its call, the conversation can only go on in the recorded order.
    if (kind === "next" && recorded.hasReply && recorded.role === "call") {
      this.#finder.lent.add(recorded);
      return this.#deliver(playhead.repliesTo(recorded, message), recorded.time, []);
    }
    session.bind(bindings);
    this.#deliver(playhead.afterMessage(message, recorded, bindings), recorded.time, playhead.following(recorded));
    if (recorded.isWrite && kind !== "next") session.make(recorded, bindings);
  }

  /** The log says once what the rest of the `considered` messages wait for. */
  #deliver(deliveries: readonly Delivery[], now: number, considered: Iterable<ServerMessage>): void {
    this.#outbox.deliver(deliveries, now, () => {
      if (!this.#playhead.unsent.size && this.#outbox.isIdle) this.peer.onDrained?.();
    });
    const held = this.held(considered);
    if (held) this.context.sessions.notifyOnce(`held    ${held.url}  messages wait for ${held.waitsFor}`);
  }

  #refuse(why: string): void {
    this.context.sessions.notifyOnce(`closed  ${urlOf(this.context.asked.address)}  ${why}`);
    this.#close(CLOSE_CODES.tooBig, `server-replay: ${why}`);
  }

  #close(code?: number, reason?: string): void {
    this.stop();
    this.peer.close(code, reason);
  }
}
