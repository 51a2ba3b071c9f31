import { isSafeMethod } from "../../../messages/http/request.js";
import { dueMatch, remembering } from "../lookup/due-match.js";
import { findSame } from "../lookup/exact.js";
import { Group } from "../lookup/group.js";
import type { RecordedRoute } from "../lookup/route.js";
import { routesFor } from "../lookup/routes.js";
import { canRespond, type Match, type MatchRequest } from "../match.js";
import type { Parts } from "../parts.js";
import { PERFECT_FIT } from "../values/credentials.js";
import { significant } from "./neighbors.js";
import { type Ranked, rankNeighbors, seriesOf } from "./rank.js";
import { asStandIn } from "./stand-in.js";

function nearestIn(parts: Parts, best: Ranked, route: RecordedRoute, asked: MatchRequest): Match | undefined {
  const series = seriesOf(best, parts.provenance, parts.timeline);
  const group = new Group(true);
  for (const entry of series.keys()) group.add(entry);
  const sequence =
    series.size === best.neighbor.group.entries.length ? best.sequence() : parts.picker.sequenceOf(group, asked);
  const parsed = significant(route.view(parts.parser.parse(asked), asked.address));
  const compare = remembering((entry) => parts.picker.compare(significant(route.parse(entry)), parsed, asked));
  const match = dueMatch(parts, "nearest", sequence, asked, compare, PERFECT_FIT);
  const { timeline, provenance } = parts;
  const standIn = asStandIn(match, compare(match.entry), route, {
    timeline,
    provenance,
    binder: parts.picker.binder,
  });
  return standIn && { ...standIn, boundSequenceId: series.get(match.entry)?.group.id };
}

/** A browser takes the picture that suits its screen, so a recording made on another has only `logo@2x.png`. */
function atOtherDensity(parts: Parts, asked: MatchRequest): Match | undefined {
  const { path } = asked.address;
  const [, stem, extension] = /^(.*?)(?:(?:@|%40)[\d.]+x)?(\.\w+)$/.exec(path.length < 2000 ? path : "") ?? [];
  for (const density of stem && isSafeMethod(asked.verb) ? ["@2x", "", "@3x", "@1.5x", "@1x", "@4x"] : []) {
    const other = { ...asked, address: { ...asked.address, path: stem + density + extension }, parsed: undefined };
    const match = other.address.path === path ? undefined : findSame(parts, other);
    if (match?.entry.mediaType.startsWith("image/") && canRespond(match, other))
      return {
        ...match,
        kind: "nearest",
        isGuess: true,
        differences: [{ field: "path", asked: path, recorded: other.address.path }],
      };
  }
  return undefined;
}

/** The most similar entry that may stand in: on the request's own path, or else on one with another id in it. */
export function findNearest(parts: Parts, asked: MatchRequest): Match | undefined {
  for (const pattern of [undefined, "declared", "guessed"] as const) {
    for (const route of routesFor(parts, asked, pattern)) {
      for (const best of rankNeighbors(route, parts.parser.parse(asked), asked, parts.picker)) {
        const match = best.eligible && nearestIn(parts, best, route, asked);
        if (match && canRespond(match, asked)) return match;
      }
    }
  }
  return atOtherDensity(parts, asked);
}
