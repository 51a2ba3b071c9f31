import type { Timeline } from "../../timeline/timeline.js";
import type { FieldComparison } from "../lookup/picker.js";
import type { RecordedRoute } from "../lookup/route.js";
import type { Match } from "../match.js";
import type { Binder } from "../values/binder.js";
import type { Binding } from "../values/binding.js";
import type { Provenance } from "../values/provenance.js";
import { timesOf } from "./distance.js";
import { alternativesIn, isOtherUrl, isOwnTime, valuesThatDiffer } from "./eligibility.js";

interface Facts {
  readonly timeline: Timeline;
  readonly provenance: Provenance;
  readonly binder: Binder;
}

/** A nearest match, with what its differences amount to; undefined if it is a write to another URL. */
export function asStandIn(
  match: Match,
  { recorded, differences }: FieldComparison,
  route: RecordedRoute,
  { timeline, provenance, binder }: Facts,
): Match | undefined {
  const { entry } = match;
  const step = timeline.writeOf(entry);
  const hasEffect = step !== undefined && (timeline.isProvenWrite(entry) || timeline.unproven.awaited.has(step.id));
  const isOwn = (binding: Binding): boolean =>
    binder.limit(binding, entry).evidence !== "shape" && !binder.isAnotherItem(binding);
  const others = hasEffect ? differences.filter(({ bindings }) => !bindings?.every(isOwn)) : [];
  if (others.some((difference) => isOtherUrl(difference, entry, provenance))) return undefined;
  return {
    ...match,
    isOfSeries: differences.every((one) => one.bindings || timesOf(one)),
    isGuess: !differences.every((one) => one.bindings || isOwnTime(one, entry)),
    otherValues: valuesThatDiffer(others, entry, recorded.fields),
    alternatives: alternativesIn(differences, route),
  };
}
