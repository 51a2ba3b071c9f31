import { type Address, urlOf } from "../../../messages/http/address.js";
import { isNavigation } from "../../../messages/http/request.js";
import { isUsable } from "../../../model/har/entry.js";
import type { Playback } from "../../../replay/playback.js";
import type { OriginMap } from "../../rewrite/origin-map.js";
import type { Lookup } from "../lookup.js";
import type { Review } from "../recorded/review.js";
import type { Outcome, ResponseSource } from "../source.js";
import { asPage } from "./miss-page.js";
import { ignored, notRecorded, tooLarge, unusable } from "./miss-responses.js";

const HOSTS_NAMED = 8;

interface Options extends Playback {
  readonly review: Review;
  readonly origins: OriginMap;
}

/** Says why nothing else responded. */
export function asMiss({ archive, sessions, origins, review }: Options): ResponseSource {
  const { matcher } = archive;

  function explain(lookup: Lookup): Outcome {
    const { request } = lookup;
    if (lookup.skipsRecording) return { response: ignored(request) };
    const { match } = lookup;
    if (match) {
      // A write counts as made even if its response was lost.
      sessions.advance(request, match);
      return { response: unusable(request, match.entry), match, near: [{ entry: match.entry, differences: [] }] };
    }
    review.afterUnrecorded(lookup);
    if (request.unread) return { response: tooLarge(request) };
    const near = matcher.nearMisses(lookup.asked);
    const otherHosts = origins.has(request.address.host) ? undefined : origins.firstHosts(HOSTS_NAMED);
    return { response: notRecorded(request, near, otherHosts), near };
  }

  function serve(lookup: Lookup): Outcome {
    const outcome = explain(lookup);
    const { headers, local } = lookup.request;
    const linkTo = (address: Address): string =>
      urlOf(
        local
          ? { ...address, scheme: local.home.scheme, host: origins.toLocal(address.host, local) ?? address.host }
          : address,
      );
    const nearest = outcome.near?.find(({ entry }) => entry.isPage && isUsable(entry))?.entry;
    const response = isNavigation(headers)
      ? asPage(outcome.response, archive.entries, nearest, linkTo)
      : outcome.response;
    return { ...outcome, response };
  }
  return (lookup) => ({ source: "miss", serve: () => serve(lookup) });
}
