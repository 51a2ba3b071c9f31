import { keyOf } from "../../messages/formats/fields.js";
import { verbIn } from "../../messages/protocols/rpc/verbs.js";
import type { Framing, MessageRole } from "../../messages/protocols/sockets/framing.js";
import { isScalar, partsNamed, type Side } from "../../messages/protocols/sockets/message-parts.js";
import { LIMITS } from "../../util/limits.js";
import { shorten } from "../../util/text.js";
import { withoutNoise } from "../match/request/noise.js";
import type { ParsedRequest } from "../match/request/parsed-request.js";
import type { RequestParser } from "../match/request/parser.js";
import type { Timeline } from "../timeline/timeline.js";
import { BinaryParts } from "./attachments.js";
import { type IdNames, learnIdNames } from "./call-ids.js";
import { beatsAmong, type Heartbeats, heartbeatsIn } from "./heartbeats.js";
import { fieldsOf, type Moment, piecesOf, type ReadMessage, readMessage } from "./messages.js";
import { Owners } from "./owners.js";
import { pairInTurn, tieToCauses } from "./push-causes.js";
import { roleOf, type SentMessage } from "./roles.js";
import type { ClientMessage, ServerMessage, TimedMessage } from "./transcript-messages.js";

/** Where a protocol has no greeting of its own, what a client sends as soon as it is connected is no deed of its user. */
const GREETING_MS = 250;
/** A time in a message that is this close to its sending only says when that was. */
export const OWN_TIME_MS = 5000;

export const meaningOf = (parsed: ParsedRequest): string => `${parsed.name} ${keyOf(withoutNoise(parsed))}`;

/** A recorded conversation, with each of the server's messages tied to what it replies to. */
export class Transcript {
  readonly sent: ClientMessage[] = [];
  readonly received: ServerMessage[] = [];
  readonly heartbeats: Heartbeats;
  readonly endedAt: number;
  /** Empty if the framing is known. */
  readonly idNames: IdNames;
  #areCausesKnown = false;

  constructor(
    recorded: readonly TimedMessage[],
    readonly startedAt: number,
    readonly framing: Framing,
    private readonly parser: RequestParser,
    private readonly label: string,
  ) {
    const attachments = new BinaryParts<ReadMessage & TimedMessage>(framing);
    const all = recorded.flatMap(({ from, data, time }) =>
      (piecesOf(data, framing, from === "client" ? LIMITS.batchCalls : LIMITS.comparedFields) ?? [data]).flatMap(
        (one) => {
          const message = { ...readMessage(one, from, framing), from, time };
          return from === "client" ? (attachments.join(message) ?? []) : message;
        },
      ),
    );
    const beats = new Set(beatsAmong(all, framing));
    this.endedAt = all.at(-1)?.time ?? startedAt;
    this.heartbeats = heartbeatsIn([...beats], startedAt, framing);
    this.idNames = learnIdNames(framing.envelopeOf ? [] : all);
    const owners = new Owners();
    const inOrder: (ClientMessage | ServerMessage)[] = [];
    for (const [index, read] of all.entries()) {
      if (beats.has(read) || read.envelope?.role === "receipt") continue;
      const message = this.withIds(read, read.from);
      if (read.from === "server") {
        const tied = owners.tie(message, read.time);
        this.received.push(tied);
        inOrder.push(tied);
      } else {
        const sent = this.#clientMessage(message, roleOf(message, owners.open), index, read.time);
        owners.noteSent(sent);
        this.sent.push(sent);
        inOrder.push(sent);
      }
    }
    pairInTurn(inOrder);
  }

  withIds(message: ReadMessage, from: Side): SentMessage {
    const { parts, envelope } = message;
    const { client, server } = this.idNames;
    const learnt =
      from === "client"
        ? partsNamed(parts, ...client)
        : parts.filter((part) => server.has(part.name) && isScalar(part));
    return { ...message, ids: envelope?.ids ?? learnt };
  }

  parse(message: SentMessage, sent: Moment): ParsedRequest {
    const { envelope, ids } = message;
    const uncompared = envelope
      ? (envelope.uncompared ?? ids)
      : ids.filter(({ name }) => name === this.idNames.client.at(-1));
    const parsed = this.parser.ofMessage(fieldsOf(message, uncompared, sent));
    return { ...parsed, name: parsed.isGraphql ? parsed.name : message.name };
  }

  /** It is done late, when the writes of all sockets are known. */
  findCauses(timeline: Timeline, host: string): void {
    if (this.#areCausesKnown) return;
    this.#areCausesKnown = true;
    tieToCauses(this.received, this.sent, timeline.causesIn(this.startedAt, this.received.at(-1)?.time ?? 0, host));
  }

  #clientMessage(message: SentMessage, role: MessageRole, index: number, time: number): ClientMessage {
    const parsed = this.parse(message, { time, slackMs: OWN_TIME_MS });
    const { name, envelope } = message;
    const effect = envelope?.effect ?? parsed.effect ?? (verbIn(name.split(" ").at(-1) ?? "") ?? verbIn(name))?.effect;
    // A call may change anything, unless its protocol or its name says that it only reads.
    const mayWrite = effect ? effect === "write" : envelope !== undefined || time - this.startedAt > GREETING_MS;
    return {
      ...message,
      id: `${this.label}:${index}`,
      role,
      time,
      end: time,
      parsed,
      meaning: meaningOf(parsed),
      isWrite: parsed.effect === "write" || (role === "call" && mayWrite),
      isPresumedWrite: !effect,
      givenNames: [],
      hasReply: false,
      leftAt: this.endedAt,
      describe: () => `the message ${shorten(parsed.name, 80) || index + 1} (${this.label})`,
      text: () => String(message.data),
    };
  }
}
