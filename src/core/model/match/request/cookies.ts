import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { cookiesIn } from "../../../messages/http/headers.js";
import { mayHaveMask } from "../../../messages/mask/mask.js";
import { type Entry, requestHeadersOf } from "../../har/entry.js";
import type { Preferences } from "../match.js";
import type { FieldDifference } from "./difference.js";

// The cookies that choose among the responses to one request, such as `lang`. Only the recorder can tell which do.

/** For each such cookie, its recorded values, each as `name=value`. */
export type SelectingCookies = ReadonlyMap<string, ReadonlySet<string | undefined>>;

export const isId = (value: string): boolean => looksRandom(value) || /\d{6}/.test(value);

function cookieNamed(name: string, header: string | undefined): string | undefined {
  return cookiesIn(header)
    .findLast(([own]) => own === name)
    ?.join("=");
}

export function selectingCookies(entries: readonly Entry[]): SelectingCookies {
  const names = new Set<string>();
  // The latest note on a cookie holds.
  for (const { recordInfo } of entries) {
    for (const name of recordInfo?.selectingCookies ?? []) names.add(name);
    for (const name of recordInfo?.noiseCookies ?? []) names.delete(name);
  }
  return new Map(
    [...names].map((name) => [
      name,
      new Set(entries.map((entry) => cookieNamed(name, requestHeadersOf(entry).cookie))),
    ]),
  );
}

/** Offline, a client may lack a masked cookie only because the script that made it doesn't run. */
function absenceCounts(values: ReadonlySet<string | undefined>, isOnline: boolean): boolean {
  return isOnline || ![...values].some((value = "") => mayHaveMask(value));
}

/** What a client has of a selecting cookie. */
export interface AskedCookie {
  readonly name: string;
  readonly isSent: boolean;
  /** The recorded values that it stands for. */
  readonly same: readonly (string | undefined)[];
}

export function askedCookies(
  cookies: SelectingCookies,
  { headers, isOnline }: Preferences,
  recordedAs: (value: string, recorded: ReadonlySet<string | undefined>) => string[],
): AskedCookie[] {
  return [...cookies].flatMap(([name, values]): AskedCookie | [] => {
    const value = cookieNamed(name, headers.cookie);
    if (value === undefined) return absenceCounts(values, isOnline) ? { name, isSent: false, same: [value] } : [];
    const recorded = [...values].filter((one) => one !== undefined);
    // A new id takes the place of the recorded one, if there is no choice to get wrong.
    const isHeir = recorded.length === 1 && recorded.every(mayHaveMask) && isId(value.slice(name.length + 1));
    return { name, isSent: true, same: isHeir ? recorded : recordedAs(value, values) };
  });
}

/** Another value of the same cookie is closer than none. */
export function cookieAgreement(entry: Entry, asked: readonly AskedCookie[]): number {
  const { cookie } = requestHeadersOf(entry);
  return asked.reduce((sum, { name, isSent, same }) => {
    const value = cookieNamed(name, cookie);
    return sum + (same.includes(value) ? 2 : Number(isSent && value !== undefined));
  }, 0);
}

/** They name no value, since a cookie may be a secret. */
export function cookieConflicts(entry: Entry, asked: readonly AskedCookie[]): FieldDifference[] {
  return asked.flatMap(({ name, isSent, same }) => {
    const value = cookieNamed(name, requestHeadersOf(entry).cookie);
    if (same.includes(value)) return [];
    return {
      field: `cookie ${name}`,
      asked: isSent ? "a value" : null,
      recorded: value === undefined ? null : isSent ? "another value" : "a value",
      askedFields: [],
      recordedFields: [],
    };
  });
}
