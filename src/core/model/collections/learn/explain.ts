import type { Item } from "../fields.js";
import { type Paging, type Window, windowOf } from "../paging.js";
import type { Observation } from "./roles.js";

/** A response as a rule explains it. */
export interface Explained extends Window {
  readonly observation: Observation;
  /** The known items that pass its filters. */
  readonly matches: number;
  /** Whether items that were never shown must lie before it. */
  readonly isAfterGap: boolean;
}

/** `tiedBy` lets items with one value of that field come in any order. */
export function explain(
  observation: Observation,
  selected: readonly Item[],
  paging: Paging,
  tiedBy?: string,
): Explained | undefined {
  const { rows, call } = observation;
  const window = windowOf(paging, call.params, selected);
  if (!window || rows.length > window.size) return undefined;
  const isSame = (item: Item | undefined, row = rows[0]): boolean =>
    item !== undefined &&
    (item.key === row?.key || (tiedBy !== undefined && item.fields.get(tiedBy) === row?.fields.get(tiedBy)));
  const at = !rows.length
    ? selected.length
    : isSame(selected[window.offset])
      ? window.offset
      : selected.findIndex((item) => item.key === rows[0]?.key);
  const endsList = rows.length < window.size;
  const fits =
    at >= 0 &&
    at <= window.offset &&
    rows.every((row, index) => isSame(selected[at + index], row)) &&
    (!endsList || at + rows.length === selected.length);
  return fits
    ? { ...window, observation, matches: selected.length, isAfterGap: rows.length > 0 && at < window.offset }
    : undefined;
}

export function explainAll(
  all: readonly Observation[],
  explainOne: (one: Observation) => Explained | undefined,
): Explained[] | undefined {
  const explained: Explained[] = [];
  for (const one of all) {
    const found = explainOne(one);
    if (!found) return undefined;
    explained.push(found);
  }
  return explained;
}
