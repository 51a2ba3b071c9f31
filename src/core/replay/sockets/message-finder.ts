import type { MessageRole } from "../../messages/protocols/sockets/framing.js";
import type { SentMessage } from "../../model/conversations/roles.js";
import { OWN_TIME_MS, type Transcript } from "../../model/conversations/transcript.js";
import type { ClientMessage } from "../../model/conversations/transcript-messages.js";
import type { ParsedRequest } from "../../model/match/request/parsed-request.js";
import { LIMITS } from "../../util/limits.js";
import { dueForCall, dueInTurn } from "../session/due.js";
import type { ConversationContext } from "./conversation-context.js";
import { type MessageMatch, MessageMatcher, type SentSoFar } from "./message-matcher.js";
import type { Playhead } from "./playhead.js";

/** The same call on all the recorded connections, in the order of time. */
interface Calls {
  readonly calls: readonly ClientMessage[];
  readonly connections: ReadonlyMap<ClientMessage, Transcript>;
}

function callsLike(recorded: ClientMessage, transcripts: readonly Transcript[]): Calls {
  const connections = new Map<ClientMessage, Transcript>();
  for (const one of transcripts)
    for (const call of MessageMatcher.of(one).alikeTo(recorded)) connections.set(call, one);
  return { calls: [...connections.keys()].sort((a, b) => a.time - b.time), connections };
}

/** Says which recorded message, of any connection to the same URL, stands for each that one client sends. */
export class MessageFinder {
  /** The recorded calls whose replies have been lent to other messages. */
  readonly lent = new Set<ClientMessage>();
  readonly #lastOfKind = new Map<readonly ClientMessage[], ClientMessage>();
  readonly #callsByMeaning = new Map<string, Calls>();
  readonly #soFar: SentSoFar;

  constructor(
    private readonly transcript: Transcript,
    private readonly context: ConversationContext,
    private readonly playhead: Playhead,
  ) {
    const { session, matcher, asked } = context;
    this.#soFar = {
      has: (recorded) => playhead.hasSent(recorded),
      compare: (recorded, parsed) =>
        matcher.compareMessages(recorded.parsed, recorded.time, parsed, { ...asked, position: session }),
      due: (alike) => this.#due(alike),
    };
  }

  /** The same message on this connection or on another, else the nearest, else the next. */
  find(message: SentMessage, role: MessageRole): MessageMatch | undefined {
    const parsed = this.transcript.parse(message, { time: Date.now(), slackMs: OWN_TIME_MS });
    const soFar = this.#soFar;
    const all = [this.transcript, ...this.context.otherConnections()];
    for (const way of ["same", "nearest"] as const)
      for (const transcript of way === "same" ? all : all.slice(0, 1 + LIMITS.nearestConnections)) {
        const match = MessageMatcher.of(transcript)[way](message, parsed, soFar);
        if (!match) continue;
        this.playhead.adopt(transcript);
        return way === "same" && match.recorded.role === "call" ? this.#onTimeline(match, parsed, all) : match;
      }
    const has = (recorded: ClientMessage): boolean => soFar.has(recorded) || this.lent.has(recorded);
    return role === "leave" ? undefined : MessageMatcher.of(this.transcript).next(message, { ...soFar, has });
  }

  /** The same call on another connection takes this one's place, if the client's writes have taken it there. */
  #onTimeline(match: MessageMatch, parsed: ParsedRequest, all: readonly Transcript[]): MessageMatch {
    const { progress } = this.context.session;
    const { timeline } = this.context;
    const own = match.recorded;
    const { calls, connections } = this.#callsByMeaning.getOrInsertComputed(own.meaning, () => callsLike(own, all));
    const isLaterElsewhere = (call: ClientMessage): boolean =>
      call.time > own.time && connections.get(call) !== connections.get(own) && !progress.log.hasMade(call);
    const other = own.isWrite ? progress.log.hasMade(own) && calls.find(isLaterElsewhere) : this.#due(calls);
    const isBetter = other && timeline.hasWriteIn(Math.min(own.time, other.time), Math.max(own.time, other.time));
    const recorded = isBetter ? other : own;
    this.playhead.adopt(connections.get(recorded) ?? this.transcript);
    const bindings = isBetter ? this.#soFar.compare(recorded, parsed).bindings() : match.bindings;
    // Only a read that was also recorded before a write is known to have been in another state then.
    const [skipped] = own.isWrite
      ? []
      : timeline.writesIn(Math.max(progress.reached, calls[0]?.time ?? 0), recorded.time);
    return { ...match, recorded, bindings, skipped };
  }

  #due(alike: readonly ClientMessage[]): ClientMessage {
    const { session, timeline } = this.context;
    const times = { count: alike.length, at: (index: number) => (alike[index] as ClientMessage).time };
    const lastTime = this.#lastOfKind.get(alike)?.time ?? -Infinity;
    const place = { timeline, progress: session.progress, lastTime };
    const isInTurn = alike[0]?.isWrite === true || alike[0]?.role === "leave";
    const due = alike[(isInTurn ? dueInTurn : dueForCall)(times, place)] as ClientMessage;
    this.#lastOfKind.set(alike, due);
    return due;
  }
}
