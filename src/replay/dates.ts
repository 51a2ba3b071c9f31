import type { Header, Headers } from "../http/headers.js";

const COOKIE_EXPIRY = /(;\s*expires\s*=\s*)([^;]+)/i;
const LATEST_DATE = Date.UTC(9999, 11, 31);

function shift(date: string, by: number): string {
  // "0" and "-1" mean "already expired", and a date with no zone is in GMT.
  const time = /[a-z]{3}/i.test(date)
    ? Date.parse(/GMT|UTC|[+-]\d{4}$/i.test(date.slice(12)) ? date : `${date} GMT`)
    : Number.NaN;
  return Number.isNaN(time) ? date : new Date(Math.min(time + by, LATEST_DATE)).toUTCString();
}

export function hasDates(headers: Headers): boolean {
  return headers.some(([name, value]) => name === "expires" || (name === "set-cookie" && COOKIE_EXPIRY.test(value)));
}

/** Gives `Expires` and cookie expiry the distance from now that they had from `sentAt`. */
export function shiftDates(headers: Headers, sentAt: number): Header[] {
  const now = Date.now();
  const by = now - sentAt;
  const shifted = headers.map(([name, value]): Header => {
    if (name === "expires") return [name, shift(value, by)];
    return [
      name,
      name === "set-cookie"
        ? value.replace(COOKIE_EXPIRY, (_, key: string, date: string) => key + shift(date, by))
        : value,
    ];
  });
  return [...shifted, ["date", new Date(now).toUTCString()]];
}
