import { describeMatch } from "../match/explain.js";
import type { Match } from "../match/matcher.js";
import type { Lookup } from "./lookup.js";
import type { Replayer } from "./recording.js";
import type { AnswerSource, Outcome } from "./source.js";

/** The most similar entry, flagged as a guess. */
export function fromNearest(replay: Replayer): AnswerSource {
  async function serve(lookup: Lookup, match: Match): Promise<Outcome | undefined> {
    const outcome = await replay(lookup, match);
    if (!outcome || outcome.reply.source === "miss") return outcome;
    const why = describeMatch(match, lookup.request.method, lookup.request.address);
    const near = [{ entry: match.entry, differences: match.differences ?? [] }];
    return { ...outcome, reply: { ...outcome.reply, source: "nearest", why }, near };
  }
  return (lookup) => {
    const match = lookup.skipsRecording || lookup.request.unread ? undefined : lookup.nearest;
    return match && { source: "nearest", match, serve: () => serve(lookup, match) };
  };
}
