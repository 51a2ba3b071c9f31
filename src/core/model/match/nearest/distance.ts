import { type Field, plainValueOf, shortNameOf, withoutIndexes } from "../../../messages/formats/fields.js";
import { splitTimes } from "../../../messages/formats/values/time.js";
import { numberOf } from "../../../util/data.js";
import { wordsOf } from "../../../util/text.js";
import { type BindableDifference, type FieldDifference, sharedStart } from "../request/difference.js";
import { isBorrowed } from "../values/binding.js";

/** What each kind of difference adds to the distance between two requests. */
const COST = {
  fresh: 0.05,
  moved: 0.05,
  borrowed: 0.2,
  button: 0.2,
  time: 0.3,
  counter: 0.3,
  number: 0.5,
  other: 0.9,
  absent: 1,
};
const COUNTER =
  /(?:^| )(?:seq|sequence|counter|count|rid|reqid|nonce|tick|attempt|retry|revision|rev|n|i)$|^(?:req|request) (?:id|no|num)$/;
const IDENTIFIER = /(?:^| )(?:ids?|uuid|key|sku|number|phone)$/;
/** Polls of one kind keep the same distance from their own time, give or take this. */
const POLL_TOLERANCE_MS = 90_000;
const CENTURY_MS = 100 * 365 * 86_400_000;

const wordsInName = (field: Field): string => wordsOf(shortNameOf(field)).join(" ");

/** Undefined if it has no time. */
export function timesInField(field: Field | undefined): ReturnType<typeof splitTimes> | undefined {
  const split = field && splitTimes(plainValueOf(field));
  return field && split?.times.length && !IDENTIFIER.test(wordsInName(field)) ? split : undefined;
}

/** The times in a difference that is only between times. */
export function timesOf({
  askedFields,
  recordedFields,
}: FieldDifference): [asked: number, recorded: number][] | undefined {
  const [asked, recorded] = [timesInField(askedFields[0]), timesInField(recordedFields[0])];
  return asked && asked.rest === recorded?.rest && askedFields.length === recordedFields.length
    ? asked.times.map((time, index) => [time, recorded.times[index] as number])
    : undefined;
}

/**
 * The latest time is near if it is the same, or as far from its request. The others count by their distance from it,
 * since the length of a range says more than where it lies.
 */
function timeCost(times: readonly [number, number][], age: number): number {
  const scaled = (gap: number): number => Math.min(1, Math.log1p(Math.abs(gap) / 1000) / Math.log1p(CENTURY_MS / 1000));
  const [latest, ...others] = times.toSorted((a, b) => b[0] - a[0]).map(([asked, recorded]) => asked - recorded);
  if (latest === undefined) return 0;
  const own = Math.min(scaled(latest), scaled(latest - age));
  if (!others.length) return COST.time * own;
  return (
    COST.time * (0.2 * own + (0.8 * others.reduce((sum, shift) => sum + scaled(shift - latest), 0)) / others.length)
  );
}

/** Whether two recorded times are the same, or the same from their requests' point of view. */
export function isSameMoment(a: number, b: number, apart: number): boolean {
  return a === b || Math.abs(a - b - apart) <= POLL_TOLERANCE_MS;
}

function valueCost({ asked, recorded, askedFields }: FieldDifference): number {
  if (asked === null || recorded === null) return COST.absent;
  const name = askedFields[0] ? wordsInName(askedFields[0]) : "";
  const [a, b] = [asked, recorded].map((value) => numberOf(value.replaceAll('"', "").replaceAll(",", ";")));
  if (a !== undefined && b !== undefined) {
    const gap = Math.abs(a - b) / (Math.abs(a - b) + 10);
    if (COUNTER.test(name)) return COST.counter * (0.5 + gap / 2);
    return IDENTIFIER.test(name) ? COST.other + 0.09 * gap : COST.number + 0.39 * gap;
  }
  const [wanted, listed] = [asked, recorded].map((list) => new Set(list.replaceAll('"', "").split(/, ?|\|/))) as [
    Set<string>,
    Set<string>,
  ];
  const lacking = [...wanted].filter((item) => !listed.has(item)).length;
  // Lists are sets, and one that has all that was asked for is nearer than any that doesn't.
  if (!lacking) return COST.moved + (COST.counter * (listed.size - wanted.size)) / listed.size;
  if (lacking < wanted.size) return COST.number + (0.3 * lacking) / wanted.size;
  return COST.other - (0.4 * sharedStart(asked, recorded)) / Math.max(asked.length, recorded.length, 1);
}

/** A form's button, or a hidden field: a word that only one side has, and that never varies. */
function isButton({ askedFields, recordedFields }: FieldDifference, isConstant: (field: Field) => boolean): boolean {
  const [field, other] = [...askedFields, ...recordedFields];
  return (
    field !== undefined &&
    !other &&
    !field.isJson &&
    /^(?!true$|false$)[\p{L} ]*$/u.test(field.value ?? "0") &&
    isConstant(field)
  );
}

/** `age` is how long ago the entry was recorded. */
export function distanceOf(
  differences: readonly BindableDifference[],
  age: number,
  isConstant: (field: Field) => boolean = () => false,
): number {
  // One word under two names, as two forms for the same search have it.
  const unasked = new Set(differences.flatMap(({ asked, recorded }) => (asked === null ? recorded : [])));
  const renamed = new Set(
    differences.flatMap(({ asked, recorded }) =>
      recorded === null && asked && /\p{L}{3}/u.test(asked) && unasked.has(asked) ? asked : [],
    ),
  );
  const elsewhere = new Set(differences.map(({ field, recorded }) => `${withoutIndexes(field)}=${recorded}`));
  const times: [number, number][] = [];
  let sum = 0;
  for (const difference of differences) {
    const { field, asked, bindings } = difference;
    const pairs = bindings ? undefined : timesOf(difference);
    if (pairs) times.push(...pairs);
    else if (bindings) sum += bindings.some(isBorrowed) ? COST.borrowed : COST.fresh;
    else if ((asked === null || difference.recorded === null) && renamed.has(asked ?? difference.recorded ?? ""))
      sum += COST.moved;
    else if (isButton(difference, isConstant)) sum += COST.button;
    else
      sum += asked !== null && elsewhere.has(`${withoutIndexes(field)}=${asked}`) ? COST.moved : valueCost(difference);
  }
  return sum + timeCost(times, age);
}
