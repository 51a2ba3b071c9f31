import { editClaims } from "../../messages/formats/values/jwt.js";
import type { Header, Headers } from "../../messages/http/headers.js";
import { dataOf, numberOf, tryJson } from "../../util/data.js";
import type { RecordedResponse } from "../har/response.js";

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

/** Scripts can have old tokens in them as examples, so only one that was good when it was recorded counts. */
export function tokenExpiryIn({ headers, body, sentAt }: RecordedResponse): number {
  let expiry = Infinity;
  for (const text of [
    headers.join("\n"),
    body.length <= 256 * 1024 && body.includes(".ey") ? body.toString("latin1") : "",
  ]) {
    editClaims(text.includes(".ey") ? text : "", (claims) => {
      const time = 1000 * (numberOf(dataOf(tryJson(claims)).exp) ?? Infinity);
      if (time > sentAt - 60_000) expiry = Math.min(expiry, time);
      return claims;
    });
  }
  return expiry;
}
