import { type Field, idOf, isInBody } from "../formats/fields.js";
import { getOrAdd } from "../util/data.js";
import type { Difference } from "../util/listings.js";
import { shorten } from "../util/text.js";
import type { ParsedRequest } from "./request-parser.js";

export type { Difference };

const LOCATION_NAMES = {
  query: "query",
  header: "header",
  json: "body",
  form: "form field",
  file: "file",
  body: "body",
};

function fieldLabel({ location, name }: Field): string {
  return `${LOCATION_NAMES[location]} ${name}`.trim();
}

export function byId(fields: readonly Field[]): Map<string, Field[]> {
  const groups = new Map<string, Field[]>();
  for (const field of fields) getOrAdd(groups, idOf(field), () => []).push(field);
  return groups;
}

function valuesOf(fields: Field[] | undefined): string | null {
  return fields
    ? fields
        .map((field) => field.value)
        .sort()
        .join(", ")
    : null;
}

export function differencesBetween(asked: Map<string, Field[]>, entry: ParsedRequest): Difference[] {
  const recorded = byId(entry.fields);
  const differences: Difference[] = [];
  for (const id of new Set([...asked.keys(), ...recorded.keys()])) {
    const [ours, theirs] = [asked.get(id), recorded.get(id)];
    const field = (ours ?? theirs)?.[0] as Field;
    if ((entry.bodyUnknown && isInBody(field)) || theirs?.some(({ value }) => value === undefined)) continue;
    const difference = { field: fieldLabel(field), asked: valuesOf(ours), recorded: valuesOf(theirs) };
    if (difference.asked !== difference.recorded || ours?.length !== theirs?.length) differences.push(difference);
  }
  return differences;
}

export function sharedStart(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

export function describeDifference({ field, asked, recorded }: Difference): string {
  // Of two long values, the part worth showing is where they part.
  const from =
    Math.max(asked?.length ?? 0, recorded?.length ?? 0) > 80
      ? Math.max(0, sharedStart(asked ?? "", recorded ?? "") - 20)
      : 0;
  const show = (value: string): string => (from ? "…" : "") + (shorten(value.slice(from), 80) || '""');
  const name = shorten(field, 120);
  if (asked === null) return `${name}: not sent, recorded ${show(recorded ?? "")}`;
  return recorded === null
    ? `${name}: asked ${show(asked)}, not recorded`
    : `${name}: asked ${show(asked)}, recorded ${show(recorded)}`;
}

export function describeDifferences(differences: readonly Difference[], most = 3): string {
  const more = differences.length > most ? `; and ${differences.length - most} more` : "";
  return differences.slice(0, most).map(describeDifference).join("; ") + more;
}
