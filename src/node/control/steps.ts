import { entryUrl, labelOf } from "../../core/model/har/entry.js";
import { describeEvidence } from "../../core/model/timeline/describe.js";
import type { Playback } from "../../core/replay/playback.js";
import type { StepListing } from "../../core/util/listings.js";

/** The recording's writes, and which of them a session has come past. */
export function listSteps({ archive: { timeline }, sessions }: Playback, session: string | undefined): StepListing[] {
  return timeline.allWrites().map((step) => {
    const { entry } = step;
    return {
      entry: labelOf(entry),
      method: entry.method,
      url: entryUrl(entry),
      operation: timeline.meaningOf(entry).name,
      evidence: describeEvidence(entry, timeline),
      reached: sessions.hasPassed(step, session),
    };
  });
}
