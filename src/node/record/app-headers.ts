import type { RequestHeaders } from "../../core/messages/http/request.js";
import { mayHaveMask } from "../../core/messages/mask/mask.js";
import { isCredentialHeader } from "../../core/messages/mask/names.js";
import { type Entry, requestHeadersOf } from "../../core/model/har/entry.js";
import { isSetByApp } from "../../core/model/match/request/headers.js";

/**
 * The headers that the app set differently in a request and in an entry. Many servers choose a response by one, and don't
 * say so in `Vary`. One that has been shown to make no difference to this request is left out.
 */
export function differingHeaders(entry: Entry, sequence: readonly Entry[], asked: RequestHeaders): string[] {
  const recorded = requestHeadersOf(entry);
  const names = Object.keys({ ...recorded, ...asked }).filter(
    (name) =>
      recorded[name] !== asked[name] &&
      isSetByApp(name) &&
      !isCredentialHeader(name, true) &&
      !mayHaveMask(recorded[name] ?? ""),
  );
  return names.filter((name) => !sequence.some(({ recordInfo }) => recordInfo?.noiseHeaders.includes(name)));
}
