import { nearMisses } from "../match/explain.js";
import type { Matcher } from "../match/matcher.js";
import { ignored, notRecorded, tooLarge, unanswerable } from "../replay/miss-replies.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import type { Sessions } from "../session/sessions.js";
import type { Lookup } from "./lookup.js";
import type { AnswerSource, Outcome } from "./source.js";

const HOSTS_NAMED = 8;

interface Options {
  readonly matcher: Matcher;
  readonly sessions: Sessions;
  readonly origins: OriginMap;
}

/** Says why nothing else answered. */
export function asMiss({ matcher, sessions, origins }: Options): AnswerSource {
  function serve(lookup: Lookup): Outcome {
    const { request } = lookup;
    if (lookup.skipsRecording) return { reply: ignored(request) };
    const { match } = lookup;
    if (match) {
      // A write counts as made even if its answer was lost.
      sessions.advance(request, match);
      return { reply: unanswerable(request, match.entry), match, near: [{ entry: match.entry, differences: [] }] };
    }
    if (request.unread) return { reply: tooLarge(request) };
    const near = nearMisses(matcher, lookup.asked);
    const otherHosts = origins.has(request.address.host) ? undefined : origins.firstHosts(HOSTS_NAMED);
    return { reply: notRecorded(request, near, otherHosts), near };
  }
  return (lookup) => ({ source: "miss", serve: () => serve(lookup) });
}
