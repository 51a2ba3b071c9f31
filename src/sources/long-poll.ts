import { urlOf } from "../http/address.js";
import { plainReply } from "../http/reply.js";
import type { LongPoll } from "../match/long-polls.js";
import type { Matcher } from "../match/matcher.js";
import { hold, type Release } from "../session/hold.js";
import type { Session } from "../session/session.js";
import type { Sessions } from "../session/sessions.js";
import type { Lookup } from "./lookup.js";
import type { AnswerSource, Choice, Outcome } from "./source.js";

interface Options {
  readonly matcher: Matcher;
  readonly sessions: Sessions;
  /** The sources that give a recorded answer once it is due. */
  readonly recording: AnswerSource;
  readonly nearest: AnswerSource;
  readonly live: AnswerSource;
}

function unanswered(release: Exclude<Release, "due">): Outcome {
  const reply = plainReply(503, "rule", "it was being held, and the replay was reset, reloaded or stopped", "", [
    ["retry-after", "0"],
  ]);
  return release === "gone" ? { reply, unlisted: true } : { reply };
}

/** A long poll is held until its recorded answer is due. With none left to give, it stays open. */
export function fromLongPoll({ matcher, sessions, recording, nearest, live }: Options): AnswerSource {
  const { longPolls, timeline } = matcher;

  /** The poll that was recorded for this request, or any of the same feed. */
  function pollFor(lookup: Lookup): LongPoll | undefined {
    if (lookup.match) return longPolls.of(lookup.match.entry);
    const [route] = matcher.routesFor(lookup.asked);
    const entry = route && longPolls.lastAmong(route.entries);
    return entry && matcher.parser.ofEntry(entry)[0]?.name === matcher.parse(lookup.asked).name
      ? longPolls.of(entry)
      : undefined;
  }

  function answerFor(lookup: Lookup, session: Session): Choice | undefined {
    const choice = lookup.match ? recording(lookup) : lookup.nearest?.isKin ? nearest(lookup) : undefined;
    const entry = choice?.match?.entry;
    const poll = entry && longPolls.of(entry);
    return poll?.waited && session.lastPolls.get(poll.feed) === entry ? undefined : choice;
  }

  async function serve(lookup: Lookup, choice: Choice | undefined): Promise<Outcome | undefined> {
    const { request } = lookup;
    const session = sessions.open(request);
    const entry = choice?.match?.entry;
    const poll = entry && longPolls.of(entry);
    const act = poll?.cause?.act;
    const end = entry ? timeline.timeOf(entry) + entry.duration : Infinity;
    // With nothing to wait for, it takes as long as it did, unless the client is already further on.
    const afterMs = poll && !act ? entry.duration : undefined;
    const isDue = (): boolean =>
      poll !== undefined && (act ? session.reached >= act.time : !poll.waited || session.reached >= end);
    const waitsFor =
      act?.describe() ?? (poll ? `the ${Math.round(entry.duration / 1000)} s that it took when recorded` : null);
    if (!isDue() && afterMs === undefined) {
      const why = waitsFor ? `waits for ${waitsFor}` : "stays open, since the recording has no further answer to it";
      sessions.notifyOnce(`held    ${request.method} ${urlOf({ ...request.address, search: "" })}  a long poll ${why}`);
    }
    const release = await hold(session, request, { what: "a long poll", waitsFor, isDue, afterMs });
    if (release !== "due") return unanswered(release);
    if (poll) session.lastPolls.set(poll.feed, entry);
    return choice?.serve();
  }

  return (lookup) => {
    if (lookup.skipsRecording || lookup.request.unread || !pollFor(lookup)) return undefined;
    const choice = answerFor(lookup, sessions.peek(lookup.request));
    if (!choice && lookup.target) return live(lookup);
    return { source: choice?.source ?? "har", serve: () => serve(lookup, choice) };
  };
}
