import type { Match } from "../../../model/match/match.js";
import { UNKNOWN } from "../../../model/timeline/effects.js";
import type { Playback } from "../../../replay/playback.js";
import { departureOf, type SentWrite, unrecordedWrite } from "../../../replay/session/departures.js";
import { doubtAbout } from "../../../replay/session/doubts.js";
import type { Awaitable } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import type { Lookup } from "../lookup.js";

/** Compares what a client does with what was recorded, so that a response which no longer fits is not labelled `har`. */
export interface Review {
  /** Takes note of a request that is about to get a recorded response. Gives the reason to doubt that, if there is one. */
  beforeReplay(lookup: Lookup, match: Match): Awaitable<string | undefined>;
  /** Takes note of a request that missed, or that a live server took. */
  afterUnrecorded(lookup: Lookup, status?: number): void;
}

/** The other sequence modes are the user's own choice of response, and the recorder asks again when it is in doubt. */
export const NO_REVIEW: Review = { beforeReplay: (_, match) => match.doubt, afterUnrecorded() {} };

export function reviewOf({ archive: { matcher, timeline, parser, reads }, sessions }: Playback): Review {
  const sentBy = ({ request, asked }: Lookup): SentWrite => ({
    method: request.method,
    address: asked.address,
    meaning: parser.meaningOf(asked),
  });
  return {
    beforeReplay(lookup, match) {
      const { request } = lookup;
      const { progress } =
        timeline.isWrite(match.entry) || timeline.turnOf(match.entry) ? sessions.open(request) : sessions.peek(request);
      progress.noteWhoSignsIn(match.entry, () => sentBy(lookup).meaning.fields);
      const departure = departureOf(() => sentBy(lookup), match, progress.log, timeline);
      if (departure) progress.record({ kind: "departure", departure });
      return match.kind === "nearest" ? undefined : (match.doubt ?? doubtAbout(match, progress, reads));
    },
    afterUnrecorded(lookup, status = 0) {
      const { request, asked } = lookup;
      if (!timeline.effects.mayWrite(request) || status >= 400) return;
      const sent = sentBy(lookup);
      const verdict = timeline.effects.ofRequest(request, sent.meaning, { status });
      if (verdict.kind !== "write") return;
      const like = matcher.entriesAt(asked).slice(0, LIMITS.comparedWrites);
      const model = like.find((entry) => timeline.meaningOf(entry).name === sent.meaning.name);
      const address = { ...asked.address, host: (model ?? asked).address.host };
      const departure = unrecordedWrite({ ...sent, address }, model, verdict === UNKNOWN, timeline);
      sessions.open(request).progress.record({ kind: "departure", departure });
    },
  };
}
