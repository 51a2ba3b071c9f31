import { parseAddress } from "../../messages/http/address.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { Archive } from "../../model/archive/archive.js";
import { isUsable } from "../../model/har/entry.js";
import { isTrustedOrigin, preflightResponse } from "../rewrite/cors.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import type { Lookup } from "./lookup.js";
import { type ResponseSource, ready } from "./source.js";

interface Options {
  readonly archive: Pick<Archive, "matcher" | "callers">;
  mayRespond(request: ReplayRequest): boolean;
  readonly origins: OriginMap;
  /** The config's `cors`. */
  readonly trusted: readonly string[];
  readonly embedded: boolean;
}

/**
 * Exporters leave preflights out. A local app's are all allowed. A recorded page's are too, unless its request would go to
 * a live server, which has its own say. What the page may then read is still up to the headers of the response.
 */
export function fromPreflight({
  archive: { matcher, callers },
  mayRespond,
  origins,
  trusted,
  embedded,
}: Options): ResponseSource {
  function isOurs({ request, match, asked, target }: Lookup, origin: string): boolean {
    if (match && isUsable(match.entry) && (match.entry.status < 300 || !request.local)) return false;
    const verb = request.headers["access-control-request-method"] ?? "";
    const isRecorded = matcher.entriesAt({ ...asked, verb }).length > 0;
    if (isTrustedOrigin(origin, trusted)) return isRecorded || !embedded;
    if (request.local) return false;
    if (isRecorded && origins.has(parseAddress(origin)?.host ?? "")) return true;
    const isKnownPage = callers.calls(origin, request.address.host) || callers.hasPage(origin);
    return isKnownPage && (!target || mayRespond({ ...request, method: verb }));
  }
  return (lookup) =>
    lookup.preflightFrom !== undefined && isOurs(lookup, lookup.preflightFrom)
      ? ready(preflightResponse(lookup.request))
      : undefined;
}
