import { type SentMessage, type Subscription, subscriptionNamedBy } from "../../model/conversations/roles.js";
import type { Transcript } from "../../model/conversations/transcript.js";
import {
  type ClientMessage,
  isClientMessage,
  type ServerMessage,
} from "../../model/conversations/transcript-messages.js";
import { type Binding, isBorrowed } from "../../model/match/values/binding.js";
import { EFFECT_WINDOW_MS } from "../../model/timeline/causes.js";
import type { Step } from "../../model/timeline/step.js";
import { LIMITS } from "../../util/limits.js";
import { type Rebinding, rebindingFor } from "../session/rebinding.js";
import type { Session } from "../session/session.js";
import { withClientIds } from "./echo.js";
import type { Delivery } from "./outbox.js";

/** A client's message, and the recorded one that it stands for. */
interface Made extends Subscription {
  readonly recorded: ClientMessage;
}

const followsClosely = ({ cause, time }: ServerMessage): boolean =>
  cause?.isDirect === true && time - cause.step.end <= EFFECT_WINDOW_MS;

const comesOfWrite = ({ cause }: ServerMessage): boolean =>
  cause?.isDirect === true && (!isClientMessage(cause.step) || cause.step.isWrite);

/** What one connection has done, and so which of the recorded messages are due to it. */
export class Playhead {
  /** The client's open subscriptions. */
  readonly subscriptions: Made[] = [];
  readonly unsent = new Set<ServerMessage>();
  readonly #transcripts = new Set<Transcript>();
  /** The recorded messages that the client can send on this connection. */
  readonly #own = new Set<Step>();
  /** The messages that each step may release. */
  readonly #releasedBy = new Map<Step | undefined, ServerMessage[]>();
  /** Those of the unsent that any later write releases too. */
  readonly #looselyCaused = new Set<ServerMessage>();
  readonly #made = new Map<ClientMessage, Made>();
  /** The meanings of the subscriptions that the client has left. */
  readonly #left = new Set<string>();
  /** For a write that stands in for the recorded one just once, its own values. */
  readonly #rebindings = new Map<Step, Rebinding | undefined>();

  constructor(
    transcript: Transcript,
    private readonly session: Session,
  ) {
    this.#add(transcript, transcript.received);
  }

  /** Takes in the calls of another recorded connection, with what came of them. */
  adopt(transcript: Transcript): void {
    if (this.#transcripts.has(transcript)) return;
    const sent = new Set<Step>(transcript.sent);
    this.#add(
      transcript,
      transcript.received.filter(({ owner, cause }) => owner ?? (cause?.isDirect && sent.has(cause.step))),
    );
  }

  /** The client got these on an earlier connection. They come again only if their write is made again. */
  skip(messages: readonly ServerMessage[]): void {
    for (const message of messages) this.#markSent(message);
  }

  hasSent(recorded: ClientMessage): boolean {
    return this.#made.has(recorded);
  }

  isOwn(step: Step): boolean {
    return this.#own.has(step);
  }

  /** Whether the client has asked for it, and it waits for something that is not done on this connection. */
  isHeld(message: ServerMessage): boolean {
    const { cause } = message;
    return !!cause && !this.isOwn(cause.step) && !this.#isCauseMet(message) && this.#recipientsOf(message).length > 0;
  }

  /** What is due with no more ado: at the start, or after the client was moved. */
  allDue(): Delivery[] {
    return this.#take([...this.unsent].sort((a, b) => a.time - b.time));
  }

  /** The messages that a step elsewhere may release. One that is made again has its effects again. */
  waitingFor(step: Step): ServerMessage[] {
    const effects = (this.#releasedBy.get(step) ?? []).filter((one) => this.unsent.has(one) || followsClosely(one));
    return [...new Set([...this.#looselyCaused, ...effects])].sort((a, b) => a.time - b.time);
  }

  afterStep(step: Step, bindings: readonly Binding[]): Delivery[] {
    if (this.#releasedBy.has(step)) this.#rebind(step, bindings);
    const waiting = this.waitingFor(step);
    // One that races with the client's subscription is kept for it, but not if the client had left.
    for (const message of waiting)
      if (message.cause?.step === step && this.#left.has(message.owner?.meaning ?? "")) this.unsent.delete(message);
    return this.#take(waiting);
  }

  /** The messages that a recorded one may release. */
  following(recorded: ClientMessage): readonly ServerMessage[] {
    return this.#releasedBy.get(recorded) ?? [];
  }

  afterMessage(message: SentMessage, recorded: ClientMessage, bindings: readonly Binding[]): Delivery[] {
    const made = this.#madeOf(message, recorded);
    const isSubscription = recorded.role === "subscribe";
    this.#made.set(recorded, made);
    this.#rebind(recorded, bindings);
    if (isSubscription) this.#left.delete(recorded.meaning);
    if (isSubscription && this.subscriptions.push(made) > LIMITS.subscriptions) this.subscriptions.shift();
    // A subscription that is made again doesn't get the news of earlier writes.
    const comesAgain = (one: ServerMessage): boolean =>
      one.owner === recorded ? !isSubscription || !comesOfWrite(one) : followsClosely(one);
    const following = this.following(recorded).filter((one) => this.unsent.has(one) || comesAgain(one));
    const deliveries = this.#take(following, made);
    // On one connection nothing races: a write's news is lost on a client that has not subscribed.
    for (const one of following) if (one.cause?.step === recorded && comesOfWrite(one)) this.unsent.delete(one);
    return deliveries;
  }

  /** The replies to a recorded call, for a message that is not it. Nothing else follows, and nothing is used up. */
  repliesTo(recorded: ClientMessage, message: SentMessage): Delivery[] {
    const made = this.#madeOf(message, recorded);
    return this.following(recorded)
      .filter(({ owner, cause }) => owner === recorded && !cause)
      .map((reply) => ({ time: reply.time, text: () => this.#textOf(reply, made) }));
  }

  leave(message: SentMessage): void {
    const { subscriptions } = this;
    const asRecorded = subscriptionNamedBy(
      message,
      message.envelope?.channel === undefined ? [] : subscriptions.map(({ recorded }) => recorded),
    );
    const left =
      subscriptionNamedBy(message, subscriptions) ?? subscriptions.find(({ recorded }) => recorded === asRecorded);
    if (!left) return;
    subscriptions.splice(subscriptions.indexOf(left), 1);
    this.#left.add(left.recorded.meaning);
  }

  #add(transcript: Transcript, received: readonly ServerMessage[]): void {
    this.#transcripts.add(transcript);
    for (const message of transcript.sent) this.#own.add(message);
    for (const message of received) {
      this.unsent.add(message);
      if (message.cause?.isDirect === false) this.#looselyCaused.add(message);
      for (const step of new Set([message.owner, message.cause?.step]))
        this.#releasedBy.getOrInsert(step, []).push(message);
    }
  }

  /** Only what is needed later is kept, and as copies, since a slice would keep the whole of a long message alive. */
  #madeOf({ parts, ids, name, envelope }: SentMessage, recorded: ClientMessage): Made {
    const copy = <T>(value: T): T => structuredClone(value);
    const kept = recorded.role === "subscribe" ? parts.slice(0, 50).filter(({ value }) => value.length <= 200) : [];
    const channel = envelope && { role: envelope.role, channel: envelope.channel?.slice(0, 1000) };
    return {
      ...copy({ parts: kept, ids, name, envelope: channel }),
      data: "",
      recorded,
      givenNames: recorded.givenNames,
    };
  }

  #rebind(step: Step, bindings: readonly Binding[]): void {
    this.#rebindings.set(
      step,
      bindings.some(isBorrowed) ? rebindingFor({ bindings }, this.session.bindings) : undefined,
    );
  }

  #isCauseMet({ cause }: ServerMessage): boolean {
    return (
      !cause ||
      (isClientMessage(cause.step) && this.isOwn(cause.step) ? this.hasSent(cause.step) : this.session.hasMet(cause))
    );
  }

  /** For a message that belongs to nothing, the one recipient is undefined. */
  #recipientsOf({ owner, cause, time }: ServerMessage): (Made | undefined)[] {
    if (!owner) return [undefined];
    if (owner.role !== "subscribe") return this.hasSent(owner) ? [this.#made.get(owner)] : [];
    // The news of a write goes to a like subscription too, unless that one has its own copy in the recording.
    const isLike = (other: ClientMessage): boolean =>
      cause?.isDirect === true && other.meaning === owner.meaning && (time < other.time || time > other.leftAt);
    return this.subscriptions.filter(({ recorded }) => recorded === owner || isLike(recorded));
  }

  /** What belongs to the message that has `justCome` goes to that alone. */
  #take(messages: readonly ServerMessage[], justCome?: Made): Delivery[] {
    return messages.flatMap((message) => {
      const isOwn = justCome !== undefined && message.owner === justCome.recorded;
      const recipients = !this.#isCauseMet(message) ? [] : isOwn ? [justCome] : this.#recipientsOf(message);
      if (recipients.length) this.#markSent(message);
      return recipients.map((made) => {
        const hasLeft = (): boolean => made?.recorded.role === "subscribe" && !this.subscriptions.includes(made);
        return { time: message.time, text: () => (hasLeft() ? undefined : this.#textOf(message, made)) };
      });
    });
  }

  #markSent(message: ServerMessage): void {
    this.unsent.delete(message);
    this.#looselyCaused.delete(message);
  }

  #textOf(message: ServerMessage, made: Made | undefined): string | Buffer {
    const { owner, cause } = message;
    const data = withClientIds(message, (recorded) => (recorded === owner ? made : this.#made.get(recorded)));
    const rebinding = (cause && this.#rebindings.get(cause.step)) ?? (owner && this.#rebindings.get(owner));
    return typeof data === "string" ? (rebinding?.apply(data) ?? data) : data;
  }
}
