/** Seconds, milliseconds, microseconds or nanoseconds since 1970, from 2001 to 2096. */
export const EPOCH_TIME = /^[1-3]\d{9}(?:\d{3}){0,3}(?:\.\d+)?$/;
const ISO_TIME = /^(?:19|20)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+ -]\d\d:?\d\d)?)?$/;

/** Milliseconds since 1970, if the text is a date or a time. With no zone it is taken for UTC. */
export function timeIn(text: string): number | undefined {
  if (EPOCH_TIME.test(text)) return Number(text) * 10 ** (13 - (text.split(".")[0]?.length ?? 0));
  const iso = ISO_TIME.exec(text);
  if (!iso) return undefined;
  // A "+" that wasn't escaped in a query has become a space.
  const spelled = text.replace(/^(.{10}) /, "$1T").replace(" ", "+");
  return Date.parse(text.length > 10 && !iso[1] ? `${spelled}Z` : spelled) || undefined;
}
