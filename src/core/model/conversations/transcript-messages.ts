import type { MessageRole } from "../../messages/protocols/sockets/framing.js";
import type { MessagePart, Side } from "../../messages/protocols/sockets/message-parts.js";
import type { ParsedRequest } from "../match/request/parsed-request.js";
import type { Cause } from "../timeline/causes.js";
import type { Step } from "../timeline/step.js";
import type { ReadMessage } from "./messages.js";
import type { Subscription } from "./roles.js";

/** One frame or event, at its place on the timeline. */
export interface TimedMessage {
  readonly from: Side;
  readonly data: string | Buffer;
  readonly time: number;
}

/** A recorded message of the client's. */
export interface ClientMessage extends Step, Subscription {
  role: MessageRole;
  readonly parsed: ParsedRequest;
  /** The same for messages that ask for the same. */
  readonly meaning: string;
  isWrite: boolean;
  /** Whether neither its protocol nor its name says what it does, so that it counts as a write only to be safe. */
  readonly isPresumedWrite: boolean;
  givenNames: readonly string[];
  /** Whether any recorded message belongs to it. */
  hasReply: boolean;
  /** For a subscription, when the client left it, or the recording of its connection ended. */
  leftAt: number;
}

/** An id in a server's message, and the part of the client's message that it repeats. */
export interface EchoedId extends MessagePart {
  readonly call: ClientMessage;
  readonly sent: MessagePart;
}

/** A recorded message of the server's. */
export interface ServerMessage extends ReadMessage {
  readonly time: number;
  readonly ids: readonly EchoedId[];
  /** Whether it replies to its owner, and so waits for nothing else. */
  readonly isReply: boolean;
  /** The call that it replies to, or the subscription that it belongs to. */
  owner: ClientMessage | undefined;
  cause: Cause | undefined;
}

export const isClientMessage = (step: Step): step is ClientMessage => "role" in step;
