import { getHeader } from "../../core/messages/http/headers.js";
import { MASK } from "../../core/messages/mask/mask.js";
import type { MaskOptions } from "../../core/messages/mask/masker.js";
import { type Entry, isUsable } from "../../core/model/har/entry.js";
import { type RecordedResponse, readResponse } from "../../core/model/har/response.js";
import { RecordingIndex } from "../../core/model/match/index.js";
import type { MatchingOptions } from "../../core/model/match/request/matching-options.js";
import { requestOf } from "../../core/replay/recorded-request.js";
import { tryJson } from "../../core/util/data.js";
import { messageOf } from "../../core/util/errors.js";
import { fingerprintOf } from "../../node/har/read/file.js";

function isFoundFor(entry: Entry, original: Entry, matching: MatchingOptions, masks: MaskOptions): boolean {
  const { matcher, timeline } = new RecordingIndex([entry], matching, masks);
  return matcher.search(requestOf(original, timeline)).same !== undefined;
}

function isJson({ body }: RecordedResponse): boolean {
  return /^\s*[[{]/.test(body.toString("latin1", 0, 100)) && tryJson(body.toString()) !== undefined;
}

/** Why an edited entry no longer does what the original did; undefined if it does, or if the original didn't replay. */
export async function lossBetween(
  original: Entry,
  edited: Entry | undefined,
  matching: MatchingOptions,
  masks: MaskOptions,
): Promise<string | undefined> {
  if (!isUsable(original) || (edited && fingerprintOf(edited) === fingerprintOf(original) && isUsable(edited)))
    return undefined;
  const before = await readResponse(original).catch(() => undefined);
  if (!before) return undefined;
  if (!edited || !isUsable(edited)) return edited?.problem?.detail ?? "it is missing";
  if (isFoundFor(original, original, matching, masks) && !isFoundFor(edited, original, matching, masks))
    return "its request no longer finds it";
  if (edited.mediaType !== original.mediaType) return "its type is lost";
  if (edited.redirect?.host !== original.redirect?.host) return "its redirect leads elsewhere";
  const after = await readResponse(edited).catch((error: unknown) => messageOf(error));
  if (typeof after === "string") return after;
  const location = getHeader(after.headers, "location");
  if (location?.startsWith(MASK) && location !== getHeader(before.headers, "location"))
    return "its redirect leads nowhere";
  if (after.messages?.length !== before.messages?.length) return "it has lost messages";
  return isJson(before) && !isJson(after) ? "its body is no longer JSON" : undefined;
}
