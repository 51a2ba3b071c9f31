import { plainValueOf } from "../../messages/formats/fields.js";
import type { MessageRole } from "../../messages/protocols/sockets/framing.js";
import { isScalar, type MessagePart } from "../../messages/protocols/sockets/message-parts.js";
import { wordsOf } from "../../util/text.js";
import type { ReadMessage } from "./messages.js";

// What a client's message is for. A known framing says so itself. Any other has only its words, which can't make a
// message leave unless it also names a subscription.

const GREETS = /(?:^| )(?:connect|connection|init|hello|auth|authenticate|identify|ack)(?: |$)/;
const SUBSCRIBES = /(?:^| )(?:subscribe|subscription|sub|watch|listen|join|stream)(?: |$)/;
const MAY_LEAVE = /(?:^| )(?:complete|stop|unsubscribe|unsub|leave|cancel)(?: |$)/;
const ONLY_LEAVES = /^(?:unsubscribe|unsub)(?: |$)/;
const MOST_VALUES_SEARCHED = 50;

/** A client's message with its ids, whether it was recorded or has just come. */
export interface SentMessage extends ReadMessage {
  readonly ids: readonly MessagePart[];
}

/** What a later message may know a subscription by. */
export interface Subscription extends SentMessage {
  /** The names that the server gave it in its reply. */
  readonly givenNames: readonly string[];
}

/** What it says beside its kind and its ids. */
export function valuesIn({ parts, ids }: SentMessage): string[] {
  return parts
    .slice(0, MOST_VALUES_SEARCHED)
    .filter((part) => isScalar(part) && part.name !== "jsonrpc" && !ids.includes(part))
    .map(plainValueOf);
}

const ownIdOf = ({ ids }: SentMessage): string | undefined => ids.map(plainValueOf).at(-1);

/** The subscription that a message would end, by its channel, its id, the name that the server gave it, or its topic. */
export function subscriptionNamedBy<T extends Subscription>(message: SentMessage, open: readonly T[]): T | undefined {
  const { channel } = message.envelope ?? {};
  if (channel !== undefined) return open.findLast(({ envelope }) => envelope?.channel === channel);
  const [id, values] = [ownIdOf(message), new Set(valuesIn(message))];
  return (
    open.findLast((one) => id !== undefined && ownIdOf(one) === id) ??
    open.findLast(({ givenNames }) => givenNames.some((name) => values.has(name))) ??
    open.findLast((one) => valuesIn(one).some((topic) => values.has(topic)))
  );
}

export function roleOf(message: SentMessage, open: readonly Subscription[]): MessageRole {
  if (message.envelope) return message.envelope.role;
  const words = wordsOf(message.name).join(" ");
  if (ONLY_LEAVES.test(words) || (MAY_LEAVE.test(words) && subscriptionNamedBy(message, open))) return "leave";
  return SUBSCRIBES.test(words) ? "subscribe" : GREETS.test(words) ? "greeting" : "call";
}
