import type { ReplayRequest } from "../http/request.js";
import { GUESSED } from "../match/credentials.js";
import type { Match } from "../match/match.js";
import type { BoundRecorder } from "../record/recorder.js";
import { type Answers, type CachedAnswer, recordedReply } from "../replay/answers.js";
import { unanswerable, unreadable } from "../replay/miss-replies.js";
import type { Sessions } from "../session/sessions.js";
import type { Awaitable } from "../util/data.js";
import { messageOf } from "../util/errors.js";
import type { Lookup } from "./lookup.js";
import type { AnswerSource, Outcome } from "./source.js";

interface Options {
  readonly sessions: Sessions;
  readonly answers: Answers;
  /** Whether messages and events keep their recorded gaps. */
  readonly paced: boolean;
}

/** Gives an entry's answer. If it can't be had after all, that is a miss, or undefined if a live server can be asked. */
export type Replayer = (lookup: Lookup, match: Match) => Awaitable<Outcome | undefined>;

function guessIn({ bindings }: Match): string | undefined {
  const guessed = bindings.find(({ evidence }) => evidence === GUESSED);
  return guessed && `${guessed.field} is ${GUESSED}`;
}

export function replayer({ sessions, answers, paced }: Options): Replayer {
  function outcomeOf(request: ReplayRequest, match: Match, cached: CachedAnswer): Outcome {
    return {
      reply: recordedReply(cached, request, paced),
      match,
      bodyId: cached.id,
      recordedBody: cached.reply.body,
      host: match.entry.address.host,
      duration: cached.answer.duration,
      note: match.bindings.length ? guessIn(match) : undefined,
    };
  }
  async function fromDisk(request: ReplayRequest, match: Match): Promise<Outcome> {
    const { entry } = match;
    try {
      if (entry.problem?.kind !== "piece") return outcomeOf(request, match, await answers.load(entry));
      const reply = await answers.replyFromPieces(match, request);
      return { reply: typeof reply === "string" ? unanswerable(request, entry, reply) : reply, match };
    } catch (error) {
      return { reply: unreadable(request, entry, messageOf(error)), match };
    }
  }
  return ({ request, target }, match) => {
    // At once, so that requests which arrive together each get their own answer of a sequence.
    sessions.advance(request, match);
    const cached = match.entry.problem ? undefined : answers.cached(match.entry);
    if (cached) return outcomeOf(request, match, cached);
    return fromDisk(request, match).then((outcome) =>
      target && outcome.reply.source === "miss" ? undefined : outcome,
    );
  };
}

/** An entry that means the same, unless the recorder wants it asked again. */
export function fromRecording({
  replay,
  recorder,
}: {
  replay: Replayer;
  recorder: BoundRecorder | undefined;
}): AnswerSource {
  return (lookup) => {
    const match = lookup.skipsRecording ? undefined : lookup.answering;
    if (!match || (lookup.target && recorder?.isStale(lookup, lookup.target))) return undefined;
    return { source: "har", match, serve: () => replay(lookup, match) };
  };
}
