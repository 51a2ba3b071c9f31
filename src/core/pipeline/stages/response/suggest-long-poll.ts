import { urlOf } from "../../../messages/http/address.js";
import { declarationOf } from "../../../model/timeline/effects.js";
import type { Playback } from "../../../replay/playback.js";
import type { ResponseStage } from "../../stage.js";

/** A request that is served at once, though it may have been a long poll, makes its client ask again without end. */
export function suggestLongPoll({ sessions, archive: { timeline } }: Playback): ResponseStage {
  return ({ request, outcome: { match } }, response) => {
    if (!match || !timeline.facts().possibleLongPolls.has(match.entry.id)) return response;
    const declaration = declarationOf("longPolls", match.entry, timeline.meaningOf(match.entry));
    sessions.notifyOnce(
      `hint    ${request.method} ${urlOf({ ...request.address, search: "" })} may be a long poll, but the recording doesn't prove it, so it is not held. To hold it, add ${declaration} to the config.`,
    );
    return response;
  };
}
