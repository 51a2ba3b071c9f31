import { isAssetType, isHtml } from "../../../messages/formats/media-type.js";
import { timeIn } from "../../../messages/formats/values/time.js";
import { type Headers, withoutHeaders } from "../../../messages/http/headers.js";
import { contentTypeOf } from "../../../messages/http/response.js";
import type { Playback } from "../../../replay/playback.js";
import type { Sessions } from "../../../replay/session/sessions.js";
import { startOf } from "../../rewrite/origin-map.js";
import { ownScript } from "../../rewrite/page-scripts.js";
import type { ResponseStage } from "../../stage.js";

const CLOCK_HEADER = "x-server-replay-clock";
const HINT = "If the app misbehaves, add --clock recorded.";
/** A time that has moved by less is more likely a poll's than the calendar's. */
const MOVED_MS = 3_600_000;

/** Tells pages and workers the session's time: in a script when they start, and in a header with each later response. */
export function recordedClock({ sessions, archive: { entries } }: Playback): ResponseStage {
  const script = ownScript("clock");
  const cookieDates = ownScript("cookie-dates")(null);
  const start = startOf(entries) || Date.now();
  return (context, response) => {
    const { request, outcome } = context;
    const { clock } = sessions.open(request);
    const destination = request.headers["sec-fetch-dest"] ?? "";
    const entry = outcome.match?.entry;
    // A file that the recorded page loaded late says nothing about how far this one is.
    const isData = entry && !isAssetType(entry.mediaType);
    clock.reach(start);
    const now = clock.reach(isData ? entry.startedAt + entry.duration : start);
    if (/worker$/.test(destination) || isHtml(contentTypeOf(response)))
      context.prelude = script({ now, header: CLOCK_HEADER }) + cookieDates;
    const exposed: Headers = context.origin === undefined ? [] : [["access-control-expose-headers", CLOCK_HEADER]];
    const headers: Headers = [
      ...withoutHeaders(response.headers, "date"),
      ["date", new Date(now).toUTCString()],
      [CLOCK_HEADER, String(now)],
      ...exposed,
    ];
    return { ...response, headers };
  };
}

export function suggestClock(sessions: Sessions): ResponseStage {
  let isTold = false;
  return ({ outcome: { tokenExpiry = Infinity, match } }, response) => {
    if (isTold || (tokenExpiry === Infinity && match?.kind !== "nearest")) return response;
    const hasMoved = match?.differences?.some(({ asked, recorded }) => {
      const [sentTime = 0, recordedTime = Infinity] = [asked, recorded].map((value) =>
        timeIn(value?.replaceAll('"', "") ?? ""),
      );
      return sentTime - recordedTime > MOVED_MS && Date.now() - match.entry.startedAt > MOVED_MS;
    });
    const sign =
      tokenExpiry < Date.now()
        ? "A replayed JWT has expired."
        : hasMoved
          ? "The times in the requests have moved on since the recording."
          : undefined;
    if (sign) sessions.notify(`${sign} ${HINT}`);
    isTold = sign !== undefined;
    return response;
  };
}
