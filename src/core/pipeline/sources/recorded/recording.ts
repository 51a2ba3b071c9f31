import { isSafeMethod } from "../../../messages/http/request.js";
import type { ReplayResponse } from "../../../messages/http/response.js";
import { mayHaveMask } from "../../../messages/mask/mask.js";
import type { ResponseCache } from "../../../model/archive/response-cache.js";
import { type Entry, isAsset } from "../../../model/har/entry.js";
import type { LiveSession } from "../../../replay/session/live-session.js";
import type { Sessions } from "../../../replay/session/sessions.js";
import type { BoundRecorder } from "../live-servers.js";
import type { Outcome, ResponseSource } from "../source.js";
import type { Replayer } from "./replayer.js";

/**
 * Drops the cookies that would take the place of the browser's real ones: masks, which a live server would refuse, those
 * of a live session, and all of an asset's, since every user gets an asset that was recorded for any of them.
 */
function withoutHarmfulCookies(response: ReplayResponse, entry: Entry, live: LiveSession): ReplayResponse {
  const headers = response.headers.filter(
    ([name, value]) => name !== "set-cookie" || !(isAsset(entry) || mayHaveMask(value) || live.isUndoneBy(value)),
  );
  return headers.length === response.headers.length ? response : { ...response, headers };
}

/** An entry that means the same, unless the recorder wants it asked again. */
export function fromRecording({
  replay,
  recorder,
  responseCache,
  sessions,
}: {
  sessions: Sessions;
  responseCache: ResponseCache;
  replay: Replayer;
  recorder: BoundRecorder | undefined;
}): ResponseSource {
  return (lookup) => {
    const match = lookup.skipsRecording ? undefined : lookup.usableMatch;
    const decision = match && lookup.target && recorder?.decide(lookup, lookup.target);
    if (!match || decision?.asks || (match.doubt && lookup.target)) return undefined;
    const { target } = lookup;
    if (!target) return { source: "har", match, serve: () => replay(lookup, match) };
    return {
      source: "har",
      match,
      async serve(): Promise<Outcome | undefined> {
        // A write is not looked at, since those that arrive together must each move the session on at once.
        const mayGiveToken =
          recorder && isSafeMethod(lookup.request.method) && !isAsset(match.entry) && !match.entry.problem;
        const recorded = mayGiveToken ? await responseCache.tryLoad(match.entry) : undefined;
        if (recorded && recorder?.needsLiveToken(lookup, target, match, recorded.response)) return undefined;
        recorder?.noteReplay(lookup, match);
        const outcome = await replay(lookup, match);
        const reason = decision ? { reason: `not asked, since ${decision.reason}` } : {};
        const { live } = sessions.peek(lookup.request);
        return (
          outcome && { ...outcome, response: withoutHarmfulCookies(outcome.response, match.entry, live), ...reason }
        );
      },
    };
  };
}
