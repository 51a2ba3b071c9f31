import { plainValueOf } from "../../../messages/formats/fields.js";
import { isNavigation } from "../../../messages/http/request.js";
import { numberOf } from "../../../util/data.js";
import { once } from "../../../util/lazy.js";
import { type Entry, isUsable } from "../../har/entry.js";
import type { Timeline } from "../../timeline/timeline.js";
import { headersInCommon, wasForScript } from "../lookup/conditions.js";
import type { FieldComparison, Picker } from "../lookup/picker.js";
import type { RecordedRoute } from "../lookup/route.js";
import type { MatchRequest, Sequence } from "../match.js";
import { type BindableDifference, byId, differencesBetween } from "../request/difference.js";
import { freshnessOf } from "../request/freshness.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import type { Provenance } from "../values/provenance.js";
import { distanceOf, isSameMoment, timesOf } from "./distance.js";
import { isOtherPage, mayCross } from "./eligibility.js";
import { type Neighbor, significant } from "./neighbors.js";

/** Of the nearest by their fields, this many are also told apart by their headers. */
const MOST_FINALISTS = 20;

export interface Ranked extends FieldComparison {
  readonly neighbor: Neighbor;
  readonly sequence: () => Sequence;
  readonly distance: number;
  /** Whether it may serve the request: it is usable, for the same operation, and has the required headers. */
  readonly eligible: boolean;
}

/** More than all the numbers that say how large and how sharp a picture is can add to a distance. */
const OTHER_PICTURE = 5;

/** The same picture at any size is nearer than another one, however alike their names are. A word may only be its format. */
function costOfOtherPicture(entry: Entry | undefined, differences: readonly BindableDifference[]): number {
  const words = (entry?.mediaType.startsWith("image/") ? differences : []).flatMap(({ asked, recorded }) =>
    asked !== null && recorded !== null && numberOf(asked) === undefined ? asked : [],
  );
  return words.length ? OTHER_PICTURE * (words.some((word) => /[./]/.test(word)) ? 2 : 1) : 0;
}

/** The entries of a route that are most like a request, and those that may serve it before those that may not. */
export function rankNeighbors(
  route: RecordedRoute,
  given: ParsedRequest,
  asked: MatchRequest,
  picker: Picker,
): Ranked[] {
  const parsed = significant(route.view(given, asked.address));
  const fields = byId(parsed.fields);
  const now = Date.now();
  const isPage = isNavigation(asked.headers);
  const candidates = route.nearest.candidatesFor(parsed, ({ group }) =>
    asked.position.wasGiven(group.entries[0] as Entry),
  );
  const crossable = new Map<string, boolean>();
  // What a parameter is doesn't depend on the entry, and finding out takes a look at the whole route.
  const isCrossable = (difference: BindableDifference): boolean =>
    difference.bindings || difference.field.startsWith("path")
      ? mayCross(difference, route, asked)
      : crossable.getOrInsertComputed(
          `${difference.field} ${difference.recorded?.[0] === "/"} ${difference.recorded === null} ${timesOf(difference) === undefined}`,
          () => mayCross(difference, route, asked),
        );
  const ranked = [...candidates].map((neighbor) => {
    const { group, parsed: recorded } = neighbor;
    const first = group.entries.find(isUsable);
    const differences = [...picker.compare(recorded, parsed, asked, fields).differences];
    const sameOperation = recorded.name === parsed.name || recorded.bodyUnknown;
    const eligible =
      sameOperation && first !== undefined && !isOtherPage(first, differences, asked) && differences.every(isCrossable);
    if (!sameOperation)
      differences.unshift({
        field: "operation",
        asked: parsed.name || null,
        recorded: recorded.name || null,
        askedFields: [],
        recordedFields: [],
        bindings: undefined,
      });
    const time = group.entries[0]?.startedAt ?? 0;
    return {
      neighbor,
      recorded,
      differences,
      eligible,
      time,
      distance:
        distanceOf(differences, now - time, (field) => route.nearest.isConstant(field)) +
        costOfOtherPicture(first, differences),
      sequence: once(() => picker.sequenceOf(group, asked)),
      common: 0,
    };
  });
  type Row = (typeof ranked)[number];
  const order = (a: Row, b: Row): number =>
    Number(b.eligible) - Number(a.eligible) || a.distance - b.distance || b.common - a.common || a.time - b.time;
  for (const row of ranked.sort(order).slice(0, MOST_FINALISTS)) {
    const { entries, conflicts = [] } = row.sequence();
    row.differences.push(...conflicts.map((conflict) => ({ ...conflict, bindings: undefined })));
    row.distance += conflicts.filter(({ mayAgree }) => !mayAgree).length;
    row.common = headersInCommon(entries[0] as Entry, asked.headers);
    row.eligible &&= conflicts[0]?.field !== "operation" && !(isPage && wasForScript(entries[0] as Entry));
  }
  return ranked.slice(0, MOST_FINALISTS).sort(order);
}

/** Whether a relative of the nearest entry differs from it only where the request does too, and in the same way. */
function isAsNear(other: Neighbor, best: Ranked, provenance: Provenance): boolean {
  const apart = (other.group.entries[0]?.startedAt ?? 0) - (best.neighbor.group.entries[0]?.startedAt ?? 0);
  const fields = byId(other.parsed.fields);
  return differencesBetween(fields, best.recorded, () => false).every((between) => {
    const difference = best.differences.find(({ field }) => field === between.field);
    const times = timesOf(between);
    if (times) return difference !== undefined && times.every((pair) => isSameMoment(...pair, apart));
    return (
      difference?.bindings !== undefined &&
      between.askedFields.every(
        (field) => freshnessOf(field, other.parsed) || provenance.isClientMade(plainValueOf(field)),
      )
    );
  });
}

/** Requests that differ only in a time or a fresh value are one sequence, as polls are. */
export function seriesOf(best: Ranked, provenance: Provenance, timeline: Timeline): Map<Entry, Neighbor> {
  const series = best.neighbor.series.filter((other) => other === best.neighbor || isAsNear(other, best, provenance));
  const entries = series.flatMap((neighbor) => neighbor.group.entries.map((entry) => [entry, neighbor] as const));
  return new Map(entries.sort(([a], [b]) => timeline.timeOf(a) - timeline.timeOf(b)));
}
