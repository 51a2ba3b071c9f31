export const DAY_MS = 86_400_000;

/** Seconds, milliseconds, microseconds or nanoseconds since 1970, from 2001 to 2096. */
export const EPOCH_TIME = /^[1-3]\d{9}(?:\d{3}){0,3}(?:\.\d+)?$/;
const ISO_TIME = /^(?:19|20)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+ -]\d\d:?\d\d)?)?$/;
const COMPACT_DATE = /^(20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$/;
const TIME_IN_TEXT =
  /\b((?:19|20)\d\d-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?)?|1\d{12}|1\d{9})(?!\w)/;

/** A text such as a filter, cut into its times and all else. */
export function splitTimes(text: string): { times: number[]; rest: string } {
  const whole = timeIn(text);
  if (whole !== undefined) return { times: [whole], rest: "" };
  const pieces = text.length >= 10 && text.length <= 2000 ? text.split(TIME_IN_TEXT) : [text];
  return {
    times: pieces.flatMap((piece, index) => (index % 2 ? (timeIn(piece) ?? 0) : [])),
    rest: pieces.filter((_, index) => index % 2 === 0).join("\0"),
  };
}

/** Milliseconds since 1970, if the text is a date or a time. With no zone it is taken for UTC. */
export function timeIn(text: string): number | undefined {
  if (EPOCH_TIME.test(text)) return Number(text) * 10 ** (13 - (text.split(".")[0]?.length ?? 0));
  if (COMPACT_DATE.test(text)) return timeIn(text.replace(COMPACT_DATE, "$1-$2-$3"));
  const iso = ISO_TIME.exec(text);
  if (!iso) return undefined;
  // A "+" that wasn't escaped in a query has become a space.
  const spelled = text.replace(/^(.{10}) /, "$1T").replace(" ", "+");
  return Date.parse(text.length > 10 && !iso[1] ? `${spelled}Z` : spelled) || undefined;
}

const MOMENT =
  /(?<![\d.])(?:1\d{9}(?:\d{3})?(?:\.\d+)?(?!\d)|20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?)/g;

/** A text without the times of day in it that lie within `slackMs` of `moment`. */
export function withoutTimesNear(text: string, moment: number, slackMs: number): string {
  return text.replace(MOMENT, (time) => (Math.abs((timeIn(time) ?? 0) - moment) <= slackMs ? "(time)" : time));
}

/** The times since 1970 that stand in a text, even right after a word, in milliseconds. */
export function epochTimesIn(text: string): number[] {
  return (text.match(/(?<!\d)1\d{9}(?:\d{3}){0,2}(?!\d)/g) ?? []).map((time) => timeIn(time) ?? 0);
}
