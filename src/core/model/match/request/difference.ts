import { type Field, idOf, isInBody, pathOf, plainValueOf } from "../../../messages/formats/fields.js";
import { MASK } from "../../../messages/mask/mask.js";
import type { Masker } from "../../../messages/mask/masker.js";
import { LIMITS } from "../../../util/limits.js";
import type { Difference } from "../../../util/listings.js";
import { shorten } from "../../../util/text.js";
import type { Binding } from "../values/binding.js";
import type { ParsedRequest } from "./parsed-request.js";

const MOST_DESCRIBED = 3;
const LOCATION_NAMES = {
  path: "path",
  query: "query",
  header: "header",
  json: "body",
  lines: "body",
  xml: "body",
  protobuf: "body field",
  form: "form field",
  file: "file",
  body: "body",
};

export function fieldLabel({ location, name }: Field): string {
  return `${LOCATION_NAMES[location]} ${name}`.trim();
}

export function byId(fields: readonly Field[]): Map<string, Field[]> {
  return Map.groupBy(fields, idOf);
}

function valuesOf(fields: readonly Field[]): string | null {
  return fields.length
    ? fields
        .map((field) => field.value)
        .sort()
        .join(", ")
    : null;
}

/** A difference with the fields that it is between. Its values may be secrets. */
export interface FieldDifference extends Difference {
  readonly askedFields: readonly Field[];
  readonly recordedFields: readonly Field[];
  /** Set if the two are the same as far as the recording can tell. */
  readonly mayAgree?: boolean;
}

/** A difference between two requests, with the bindings that would do away with it, if any would. */
export interface BindableDifference extends FieldDifference {
  readonly bindings: readonly Binding[] | undefined;
}

/** Whether fields of one name that are spelled differently still agree. */
export type Agree = (recorded: readonly Field[], asked: readonly Field[]) => boolean;

export function differencesBetween(asked: Map<string, Field[]>, entry: ParsedRequest, agree: Agree): FieldDifference[] {
  const recorded = byId(entry.fields);
  const differences: FieldDifference[] = [];
  for (const id of new Set([...asked.keys(), ...recorded.keys()])) {
    const [askedFields = [], recordedFields = []] = [asked.get(id), recorded.get(id)];
    const field = (askedFields[0] ?? recordedFields[0]) as Field;
    if ((entry.bodyUnknown && isInBody(field)) || recordedFields.some(({ value }) => value === undefined)) continue;
    const difference = {
      field: fieldLabel(field),
      asked: valuesOf(askedFields),
      recorded: valuesOf(recordedFields),
      askedFields,
      recordedFields,
    };
    const isSame = difference.asked === difference.recorded && askedFields.length === recordedFields.length;
    if (!isSame && !agree(recordedFields, askedFields)) differences.push(difference);
  }
  return differences;
}

/** For people to read: with masks in the place of secrets. */
function concealed(
  { field, asked, recorded, askedFields, recordedFields }: FieldDifference,
  masker: Masker,
): Difference {
  const conceal = (one: Field): Field => {
    const plain = plainValueOf(one);
    const masked =
      one.location === "header"
        ? masker.header(one.name, plain, "request")
        : masker.field(
            one.location === "form" && !one.isJson ? one.name : pathOf(one),
            plain,
            one.location === "query" ? "query" : "body",
          );
    return masked === plain ? one : { ...one, value: masked };
  };
  // What stands where the recording has a mask is a secret too, whatever its name.
  const isSecret = recordedFields.length > 0 && recordedFields.every((one) => plainValueOf(one).startsWith(MASK));
  const shownAsked = valuesOf(askedFields.map(conceal)) ?? asked;
  return {
    field,
    asked: isSecret && shownAsked === asked ? asked && "…" : shownAsked,
    recorded: valuesOf(recordedFields.map(conceal)) ?? recorded,
  };
}

/** Cheaper than to look for secrets in them. */
function withoutValues({ field, asked, recorded }: Difference): Difference {
  return { field, asked: asked && "…", recorded: recorded && "…" };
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

export function describeDifferences(differences: readonly Difference[]): string {
  const more = differences.length > MOST_DESCRIBED ? `; and ${differences.length - MOST_DESCRIBED} more` : "";
  return differences.slice(0, MOST_DESCRIBED).map(describeDifference).join("; ") + more;
}

/** For people to read. Only the first are searched for secrets, and the others lose their values. */
export function shown(differences: readonly FieldDifference[], masker: Masker): Difference[] {
  return differences.map((difference, index) =>
    index < LIMITS.shownDifferences ? concealed(difference, masker) : withoutValues(difference),
  );
}
