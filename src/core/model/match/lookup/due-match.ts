import type { Entry } from "../../har/entry.js";
import type { Match, MatchRequest, Sequence } from "../match.js";
import type { Parts } from "../parts.js";
import { shown } from "../request/difference.js";
import type { Fit } from "../values/credentials.js";
import { bindingsIn, type FieldComparison } from "./picker.js";

export function remembering(compare: (entry: Entry) => FieldComparison): (entry: Entry) => FieldComparison {
  const comparisons = new Map<Entry, FieldComparison>();
  return (entry) => comparisons.getOrInsertComputed(entry, () => compare(entry));
}

/** The entry that is due, of a sequence whose requests differ from the client's. */
export function dueMatch(
  parts: Parts,
  kind: Match["kind"],
  sequence: Sequence,
  asked: MatchRequest,
  compare: (entry: Entry) => FieldComparison,
  fit: Fit,
): Match {
  const step = parts.picker.stepFor(sequence, asked, compare);
  const comparison = compare(sequence.entries[step] as Entry);
  const match = parts.picker.matchAt(kind, sequence, step, asked, [...fit.bindings, ...bindingsIn(comparison)]);
  const told = comparison.differences.filter(({ bindings }) => kind !== "nearest" || bindings?.[0]?.kind !== "id");
  return {
    ...match,
    withIds: comparison.recorded.withIds,
    differences: shown([...told, ...(sequence.conflicts ?? [])], parts.masker),
  };
}
