import { plainValueOf } from "../../messages/formats/fields.js";
import type { MessagePart } from "../../messages/protocols/sockets/message-parts.js";
import { hasToken } from "../match/request/tokens.js";
import { type SentMessage, subscriptionNamedBy, valuesIn } from "./roles.js";
import type { ClientMessage, EchoedId, ServerMessage } from "./transcript-messages.js";

/** A family of topics, as MQTT, AMQP, NATS and Redis write one: `orders/#`, `orders.*`. The group is their common start. */
const WILDCARD_TOPIC = /^(\S+?[/.:])[#*+>](?:[/.:]|$)/;
const MOST_SUBSCRIPTIONS_SEARCHED = 50;
/** A reply that gives a subscription its name says little else. */
const MOST_NAMES_GIVEN = 5;

const keyFor = ({ envelope }: SentMessage, id: MessagePart): string => `${envelope?.channel ?? ""} ${plainValueOf(id)}`;

const topicsIn = (message: SentMessage): string[] =>
  valuesIn({ ...message, parts: message.parts.filter(({ value }) => value.length >= 4 && value[0] === '"') });

/** Reads a conversation in order, and says which of the client's messages each of the server's belongs to. */
export class Owners {
  /** The latest subscriptions that the client has not left. */
  readonly open: ClientMessage[] = [];
  readonly #topics = new Map<ClientMessage, string[]>();
  readonly #byId = new Map<string, ClientMessage>();
  readonly #byChannel = new Map<string | undefined, ClientMessage>();
  /** A value that two open subscriptions were given, such as "ok", names neither. */
  readonly #byGivenName = new Map<string, ClientMessage | undefined>();
  #greeting: ClientMessage | undefined;
  #goodbye: ClientMessage | undefined;

  noteSent(message: ClientMessage): void {
    const { role, envelope, ids } = message;
    if (role === "greeting") this.#greeting = message;
    if (role === "goodbye") this.#goodbye = message;
    if (role === "subscribe") this.#subscribe(message);
    if (role === "leave") this.#leave(message);
    if (envelope?.channel !== undefined && (role === "subscribe" || role === "leave"))
      this.#byChannel.set(envelope.channel, message);
    // The ids before the last are those of a subscription, of the client, or for progress reports.
    for (const id of ids)
      if (id === ids.at(-1) || (envelope && envelope.channel === undefined))
        this.#byId.set(keyFor(message, id), message);
  }

  /** `message.ids` are the parts that may repeat an id. */
  tie(message: SentMessage, time: number): ServerMessage {
    const { envelope } = message;
    const named = message.ids.map((id) => this.#byId.get(keyFor(message, id)));
    const replied = named.findLast(Boolean) ?? (envelope?.role === "reply" ? this.#greeted(message) : undefined);
    const onChannel = this.#byChannel.get(envelope?.channel);
    // What comes on a channel after the client has left it is the reply to that.
    const isLate = onChannel?.role === "leave" && replied?.role !== "call";
    const owner = this.#goodbye ?? (isLate ? onChannel : (replied ?? onChannel ?? this.#subscriptionFor(message)));
    const ids = message.ids.flatMap((id, index): EchoedId | [] => {
      const isEchoed = (sent: MessagePart): boolean => plainValueOf(sent) === plainValueOf(id);
      const call = owner?.ids.some(isEchoed) ? owner : named[index];
      const sent = call?.ids.find((one) => one.name === id.name && isEchoed(one)) ?? call?.ids.findLast(isEchoed);
      return call && sent ? { ...id, call, sent } : [];
    });
    if (replied && !replied.hasReply) this.#noteNames(message, replied);
    if (replied) replied.hasReply = true;
    const isReply = envelope ? envelope.role === "reply" || (owner !== undefined && owner.role !== "subscribe") : false;
    return { ...message, time, ids, owner, isReply, cause: undefined };
  }

  #greeted({ envelope, ids }: SentMessage): ClientMessage | undefined {
    return envelope?.channel === undefined && !ids.length ? this.#greeting : undefined;
  }

  #subscribe(message: ClientMessage): void {
    this.#topics.set(message, topicsIn(message));
    if (this.open.push(message) > MOST_SUBSCRIPTIONS_SEARCHED) this.open.shift();
  }

  #leave(message: ClientMessage): void {
    const left = subscriptionNamedBy(message, this.open);
    if (!left) return;
    left.leftAt = message.time;
    this.open.splice(this.open.indexOf(left), 1);
  }

  /** Any call may turn out to be a subscription, if all that it gets is a random name. */
  #noteNames(reply: SentMessage, call: ClientMessage): void {
    const asked = new Set(valuesIn(call));
    const names = valuesIn(reply).filter((value) => !asked.has(value));
    const mayName =
      call.role === "subscribe" ? names.length <= MOST_NAMES_GIVEN : names.length === 1 && names.every(hasToken);
    if (!mayName || reply.envelope?.channel !== undefined) return;
    call.givenNames = names;
    for (const name of names) {
      const holder = this.#byGivenName.get(name);
      this.#byGivenName.set(name, holder && this.open.includes(holder) ? undefined : call);
    }
  }

  #subscriptionFor(message: SentMessage): ClientMessage | undefined {
    // A small number may be anything deeper in a message.
    const outer = message.parts.slice(0, 200).filter(({ name }) => name.split(/[.[]/).length <= 2);
    const named = valuesIn({ ...message, parts: outer })
      .map((value) => this.#byGivenName.get(value))
      .find(Boolean);
    if (named?.role === "call") {
      named.role = "subscribe";
      this.#subscribe(named);
    }
    return named ?? this.#subscriptionByTopic(message);
  }

  /** The subscription that alone names the message's topic. A batch needs the latest of those that it has news for. */
  #subscriptionByTopic(message: SentMessage): ClientMessage | undefined {
    const { open } = this;
    const topicsOf = (call: ClientMessage): string[] => this.#topics.get(call) ?? [];
    const isOwn = (topic: string, call: ClientMessage): boolean =>
      open.every((other) => !topicsOf(other).includes(topic) || other.meaning === call.meaning);
    const naming = (topic: string): ClientMessage | undefined =>
      open.findLast((call) => topicsOf(call).includes(topic) && isOwn(topic, call));
    const covering = (topic: string): ClientMessage | undefined =>
      open.find((call) =>
        topicsOf(call).some((wildcard) => {
          const start = WILDCARD_TOPIC.exec(wildcard)?.[1];
          return start !== undefined && topic.startsWith(start) && isOwn(wildcard, call);
        }),
      );
    const owners = new Set(open.length ? topicsIn(message).map((topic) => naming(topic) ?? covering(topic)) : []);
    return open.findLast((call) => owners.has(call));
  }
}
