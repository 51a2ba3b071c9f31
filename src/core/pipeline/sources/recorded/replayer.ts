import { type CachedResponse, responseFromCache } from "../../../model/archive/response-cache.js";
import { labelOf } from "../../../model/har/entry.js";
import type { Match } from "../../../model/match/match.js";
import { BINDING_EVIDENCE } from "../../../model/match/values/binding.js";
import type { Playback } from "../../../replay/playback.js";
import { withEvents, withSocket } from "../../../replay/sockets/conversation.js";
import type { ConversationContext } from "../../../replay/sockets/conversation-context.js";
import type { MessageLogs } from "../../../replay/sockets/message-log.js";
import type { OpenConnections } from "../../../replay/sockets/open-connections.js";
import { idToResumeAt, type Resumption, resumptionAt } from "../../../replay/sockets/resumption.js";
import type { Awaitable } from "../../../util/data.js";
import { messageOf } from "../../../util/errors.js";
import { once } from "../../../util/lazy.js";
import { LIMITS } from "../../../util/limits.js";
import { shorten } from "../../../util/text.js";
import type { Lookup } from "../lookup.js";
import { unreadable, unusable } from "../misses/miss-responses.js";
import type { Outcome } from "../source.js";
import type { Review } from "./review.js";

/** Gives an entry's response. If it can't be had after all, that is a miss, or undefined if a live server can be asked. */
export type Replayer = (lookup: Lookup, match: Match) => Awaitable<Outcome | undefined>;

function guessIn({ bindings }: Match): string | undefined {
  const guessed = bindings.find(({ evidence }) => evidence === "guessed-secret");
  return guessed && `${guessed.field} is ${BINDING_EVIDENCE[guessed.evidence]}`;
}

function inDoubt(outcome: Outcome | undefined, { entry }: Match, doubt: string | undefined): Outcome | undefined {
  if (!doubt || outcome?.response.source !== "har") return outcome;
  const why = `${labelOf(entry)} may be wrong, since ${doubt}`;
  return { ...outcome, response: { ...outcome.response, source: "nearest", why } };
}

export interface ConversationOptions {
  /** Whether messages and events keep their recorded gaps. */
  readonly paced: boolean;
  readonly connections: OpenConnections;
  readonly logs: MessageLogs;
}

export function conversationContextFor(
  { archive: { matcher, timeline, conceal, transcripts }, sessions }: Playback,
  { request, asked }: Lookup,
  { entry, sequence }: Match,
  { paced, connections, logs }: ConversationOptions,
): ConversationContext {
  const otherConnections = once(() =>
    sequence.entries
      .filter((other) => other !== entry)
      .slice(0, LIMITS.otherConnections)
      .flatMap((other) => transcripts.of(other) ?? []),
  );
  return {
    matcher,
    timeline,
    conceal,
    sessions,
    session: sessions.open(request),
    asked,
    log: logs.open(),
    paced,
    acceptPushes: (connection) => connections.add({ ...connection, request }),
    otherConnections,
  };
}

export function replayer(
  { archive, sessions }: Playback,
  review: Review,
  conversations: ConversationOptions,
): Replayer {
  const { responseCache, transcripts } = archive;
  function outcomeOf(lookup: Lookup, match: Match, cached: CachedResponse, resumed?: Resumption): Outcome {
    const { entry } = match;
    const { recorded } = cached;
    const outcome = {
      response: responseFromCache(cached),
      match,
      bodyId: cached.id,
      recordedBody: recorded.editable ? undefined : cached.response.body,
      host: entry.address.host,
      duration: recorded.duration,
      tokenExpiry: cached.tokenExpiry,
      note: match.bindings.length ? guessIn(match) : undefined,
    };
    if (!recorded.messages) return outcome;
    const { request } = lookup;
    const isTimeline = sessions.mode === "timeline";
    const context = conversationContextFor({ archive, sessions }, lookup, match, conversations);
    if (recorded.status === 101) {
      const transcript = isTimeline ? transcripts.of(entry) : undefined;
      return {
        ...outcome,
        response: withSocket(outcome.response, recorded, request, transcript, context),
        log: context.log,
      };
    }
    const transcript = isTimeline ? transcripts.ofStream(entry, recorded) : undefined;
    // An EventSource would connect again and get everything again, but a client that posted reads to the end.
    const ends = request.method !== "GET" || (!resumed?.isAtEnd && transcripts.hasEnded(entry, recorded));
    const range = { skipped: resumed?.skipped ?? 0, ends };
    return {
      ...outcome,
      response: withEvents(outcome.response, recorded, request, transcript, context, range),
      log: context.log,
    };
  }
  async function fromDisk(lookup: Lookup, match: Match): Promise<Outcome> {
    const { request } = lookup;
    const { entry } = match;
    try {
      if (entry.problem?.kind !== "piece") return outcomeOf(lookup, match, await responseCache.load(entry));
      const response = await responseCache.responseFromPieces(
        match.sequence.entries.filter((other) => !archive.timeline.areApart(entry, other)),
        request,
      );
      return { response: typeof response === "string" ? unusable(request, entry, response) : response, match };
    } catch (error) {
      return { response: unreadable(request, entry, messageOf(error)), match };
    }
  }
  function load(lookup: Lookup, match: Match): Awaitable<Outcome | undefined> {
    const cached = match.entry.problem ? undefined : responseCache.cached(match.entry);
    if (cached) return outcomeOf(lookup, match, cached);
    return fromDisk(lookup, match).then((outcome) =>
      lookup.target && outcome.response.source === "miss" ? undefined : outcome,
    );
  }
  /** A live server knows better than the recording what follows its last event, or one that it doesn't have. */
  async function resume(lookup: Lookup, match: Match, id: string): Promise<Outcome | undefined> {
    const resumed = await resumptionAt(id, match, {
      load: async (entry) => (await responseCache.load(entry)).recorded,
      hasEnded: (entry, recorded) => transcripts.hasEnded(entry, recorded),
    });
    if (lookup.target && (!resumed || resumed.isAtEnd)) return undefined;
    if (!resumed)
      return inDoubt(await load(lookup, match), match, `no recorded event has the Last-Event-ID ${shorten(id, 60)}`);
    const { entry } = resumed;
    const step = match.sequence.entries.indexOf(entry);
    return outcomeOf(lookup, { ...match, entry, step }, await responseCache.load(entry), resumed);
  }
  function serve(lookup: Lookup, match: Match): Awaitable<Outcome | undefined> {
    const id = idToResumeAt(lookup.request, match);
    return id === undefined ? load(lookup, match) : resume(lookup, match, id);
  }
  async function serveInDoubt(
    lookup: Lookup,
    match: Match,
    pending: Awaitable<string | undefined>,
  ): Promise<Outcome | undefined> {
    const doubt = await pending;
    return inDoubt(await serve(lookup, match), match, doubt);
  }
  return (lookup, match) => {
    const doubt = review.beforeReplay(lookup, match);
    // At once, so that requests which arrive together each get their own response of a sequence.
    sessions.advance(lookup.request, match);
    return doubt ? serveInDoubt(lookup, match, doubt) : serve(lookup, match);
  };
}
