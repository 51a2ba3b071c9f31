import { type Entry, requestHeadersOf } from "../../har/entry.js";
import { cookiesIn } from "../../http/headers.js";
import { mayHaveMask } from "../../mask/mask.js";

// The cookies that choose among the responses to one request, such as `lang`. Only the recorder can tell which do.

/** For each such cookie, its recorded values, each as `name=value`. */
export type SelectingCookies = ReadonlyMap<string, ReadonlySet<string | undefined>>;

export function cookieNamed(name: string, header: string | undefined): string | undefined {
  return cookiesIn(header)
    .findLast(([own]) => own === name)
    ?.join("=");
}

export function selectingCookies(entries: readonly Entry[]): SelectingCookies {
  const noise = new Set(entries.flatMap(({ recordInfo }) => recordInfo?.noiseCookies ?? []));
  const names = new Set(entries.flatMap(({ recordInfo }) => recordInfo?.selectingCookies ?? []));
  return new Map(
    [...names]
      .filter((name) => !noise.has(name))
      .map((name) => [name, new Set(entries.map((entry) => cookieNamed(name, requestHeadersOf(entry).cookie)))]),
  );
}

/** Offline, a client may lack a masked cookie only because the script that made it doesn't run. */
export function absenceCounts(values: ReadonlySet<string | undefined>, isOnline: boolean): boolean {
  return isOnline || ![...values].some((value = "") => mayHaveMask(value));
}
