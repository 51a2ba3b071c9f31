import { urlOf } from "../../../messages/http/address.js";
import type { ReplayRequest } from "../../../messages/http/request.js";
import { plainResponse } from "../../../messages/http/response.js";
import type { Entry } from "../../../model/har/entry.js";
import type { Feed } from "../../../model/timeline/facts.js";
import { isOnTopic } from "../../../model/timeline/study/poll-chains.js";
import type { Playback } from "../../../replay/playback.js";
import { hold, type Release } from "../../../replay/session/hold.js";
import type { Session } from "../../../replay/session/session.js";
import type { Lookup } from "../lookup.js";
import type { Choice, Outcome, ResponseSource } from "../source.js";

interface Options extends Playback {
  /** The sources that give a recorded response once it is due. */
  readonly recording: ResponseSource;
  readonly nearest: ResponseSource;
  readonly live: ResponseSource | undefined;
}

const nameOf = ({ method, address }: ReplayRequest): string => `${method} ${urlOf({ ...address, search: "" })}`;

function waiting(release: Exclude<Release, "due">): Outcome {
  const response = plainResponse(503, "rule", "it was being held, and the replay was reset, reloaded or stopped", "", [
    ["retry-after", "0"],
  ]);
  return release === "gone" ? { response, unlisted: true } : { response };
}

/** A long poll is held until its recorded response is due. With none left to give, it stays open. */
export function fromLongPoll({ archive, sessions, recording, nearest, live }: Options): ResponseSource {
  const { matcher, parser, timeline } = archive;
  /** Remembered, since each request that matches none of a route's entries asks. */
  const feedsByRoute = new WeakMap<readonly Entry[], Feed[]>();

  /** Whether it is a recorded poll, or one more of a recorded feed. */
  function isLongPoll({ match, asked, request }: Lookup): boolean {
    if (!timeline.facts().longPolls.size) return false;
    if (match) return timeline.longPollOf(match.entry) !== undefined;
    const entries = matcher.entriesAt(asked);
    const feeds = feedsByRoute.getOrInsertComputed(entries, () => [
      ...new Set(entries.flatMap((entry) => timeline.longPollOf(entry)?.feed ?? [])),
    ]);
    const meaning = parser.meaningOf(asked);
    return feeds.some(
      (feed) =>
        feed.operation === meaning.name &&
        (feed.topic ? isOnTopic(meaning, feed.topic) : timeline.effects.isDeclaredLongPoll(request)),
    );
  }

  function responseFor(lookup: Lookup, session: Session): Choice | undefined {
    const choice = lookup.match ? recording(lookup) : lookup.nearest?.isOfSeries ? nearest(lookup) : undefined;
    const entry = choice?.match?.entry;
    const poll = entry && timeline.longPollOf(entry);
    return poll?.waited && !poll.feed.isTentative && session.lastPolls.get(poll.feed) === entry ? undefined : choice;
  }

  async function serve(lookup: Lookup, choice: Choice | undefined): Promise<Outcome | undefined> {
    const { request } = lookup;
    const session = sessions.open(request);
    const entry = choice?.match?.entry;
    const poll = entry && timeline.longPollOf(entry);
    const step = timeline.chronicle.stepWithId(poll?.cause);
    const end = entry ? timeline.timeOf(entry) + entry.duration : Infinity;
    // With nothing to wait for, it takes as long as it did, unless the client is already further on.
    const afterMs = poll && (!step || poll.feed.isTentative) ? entry.duration : undefined;
    const isDue = (): boolean =>
      poll !== undefined && (step ? session.progress.hasPassed(step) : !poll.waited || session.progress.reached >= end);
    const waitsFor =
      step?.describe() ?? (poll ? `the ${Math.round(entry.duration / 1000)} s that it took when recorded` : null);
    if (!isDue() && afterMs === undefined) {
      const why = waitsFor ? `waits for ${waitsFor}` : "stays open, since the recording has no further response to it";
      sessions.notifyOnce(`held    ${nameOf(request)}  a long poll ${why}`);
    }
    const release = await hold(session, request, { what: "a long poll", waitsFor, isDue, afterMs });
    if (release !== "due") return waiting(release);
    if (poll) session.lastPolls.set(poll.feed, entry);
    return choice?.serve();
  }

  return (lookup) => {
    if (lookup.skipsRecording || lookup.request.unread) return undefined;
    if (!isLongPoll(lookup)) return undefined;
    const choice = responseFor(lookup, sessions.peek(lookup.request));
    if (!choice && lookup.target) return live?.(lookup);
    return { source: choice?.source ?? "har", serve: () => serve(lookup, choice) };
  };
}
