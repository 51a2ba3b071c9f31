import { once } from "../../../util/lazy.js";
import type { Entry } from "../../har/entry.js";
import { canRespond, type Match, type MatchRequest } from "../match.js";
import type { Parts } from "../parts.js";
import { byId } from "../request/difference.js";
import { bestFitsFirst, type Fit, joinFits, PERFECT_FIT } from "../values/credentials.js";
import { dueMatch, remembering } from "./due-match.js";
import type { Group } from "./group.js";
import { differsOnlyInNoise } from "./only-noise.js";
import type { RecordedRoute } from "./route.js";
import { routesFor } from "./routes.js";
import type { Strictness } from "./table.js";

/** The first match that can respond; failing that, the first that can't. */
function firstMatch(
  parts: Parts,
  routes: readonly RecordedRoute[],
  strictness: Strictness,
  asked: MatchRequest,
  pick: (group: Group, fit: Fit, route: RecordedRoute) => Match | undefined,
): Match | undefined {
  let fallback: Match | undefined;
  for (const route of routes) {
    const parsed = route.view(parts.parser.parse(asked), asked.address);
    const fields = once(() => byId(parsed.fields));
    const options = route
      .table(strictness)
      .find(parsed)
      .map(({ group, masked }) => ({
        group,
        fit: masked.size
          ? joinFits(
              [...masked].map(([id, recorded]) => parts.credentials.fitFields(recorded, fields().get(id) ?? [], asked)),
            )
          : PERFECT_FIT,
      }));
    for (const { group, fit } of bestFitsFirst(options, asked.isOnline)) {
      const match = pick(group, fit, route);
      if (match && canRespond(match, asked)) return match;
      fallback ??= match;
    }
  }
  return fallback;
}

function sameIn(parts: Parts, group: Group, asked: MatchRequest, fit: Fit): Match | undefined {
  const sequence = parts.picker.sequenceOf(group, asked);
  return sequence.conflicts?.length
    ? undefined
    : parts.picker.matchAt("same", sequence, asked.position.due(sequence), asked, fit.bindings);
}

function butForNoiseIn(
  parts: Parts,
  group: Group,
  route: RecordedRoute,
  asked: MatchRequest,
  fit: Fit,
): Match | undefined {
  const whole = parts.picker.sequenceOf(group, asked);
  if (whole.conflicts?.length) return undefined;
  const parsed = route.view(parts.parser.parse(asked), asked.address);
  const compare = remembering((entry) => parts.picker.compare(route.parse(entry), parsed, asked));
  const suits = (entry: Entry): boolean => differsOnlyInNoise(compare(entry), parsed, asked.isOnline);
  const entries =
    suits(whole.entries[asked.position.due(whole)] as Entry) && !parsed.declared.size
      ? whole.entries
      : whole.entries.filter(suits);
  if (!entries.length) return undefined;
  const sequence = entries === whole.entries ? whole : { id: entries[0] as Entry, entries };
  const match = dueMatch(parts, "noise", sequence, asked, compare, fit);
  if (
    match.doubt &&
    parts.timeline.isProvenWrite(match.entry) &&
    match.bindings.some(({ field }) => field.startsWith("path"))
  )
    return undefined;
  // With a live server, a new sign-in or a write with a new key is one more, not the recorded one again.
  const isAnother = match.bindings.some(
    ({ kind, name, evidence }) =>
      kind === "token" && evidence !== "clock" && (parts.timeline.isWrite(match.entry) || name === "state"),
  );
  return asked.isOnline && isAnother && asked.position.wasEverGiven(match.entry) ? undefined : match;
}

/** An entry that means the same. */
export function findSame(parts: Parts, asked: MatchRequest): Match | undefined {
  const { verb, address, body, headers } = asked;
  const spelled =
    body?.length === 0 &&
    !parts.parser.hasComparedHeader(headers) &&
    parts.catalog.route(verb, address.path, address.host)?.spelled(address.search);
  const quick = spelled ? sameIn(parts, spelled, asked, PERFECT_FIT) : undefined;
  if (quick && canRespond(quick, asked)) return quick;
  return (
    firstMatch(parts, routesFor(parts, asked), "same", asked, (group, fit) => sameIn(parts, group, asked, fit)) ?? quick
  );
}

/** An entry that differs only in what the config declares fresh or, with `allowNoise`, in any noise. */
export function findButForNoise(parts: Parts, asked: MatchRequest, allowNoise: boolean): Match | undefined {
  if (!allowNoise && !parts.options.fresh?.length && !parts.options.paths?.length) return undefined;
  const declared = routesFor(parts, asked, "declared");
  return firstMatch(
    parts,
    [...routesFor(parts, asked), ...declared],
    allowNoise ? "noise" : "declared",
    asked,
    (group, fit, route) => butForNoiseIn(parts, group, route, asked, fit),
  );
}
