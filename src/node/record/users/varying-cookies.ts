import { timeIn } from "../../../core/messages/formats/values/time.js";
import { cookiesIn } from "../../../core/messages/http/headers.js";
import { mayHaveMask } from "../../../core/messages/mask/mask.js";
import { type Entry, requestHeadersOf } from "../../../core/model/har/entry.js";
import { isId } from "../../../core/model/match/request/cookies.js";
import type { Data } from "../../../core/util/data.js";
import { listOf } from "../../../core/util/text.js";
import type { Run } from "../run.js";
import type { UpstreamRequest } from "../upstream-request.js";

// Which cookies a response may depend on: any under `Vary: Cookie`, and otherwise those whose origin is unknown.

/** A cookie that a request has with another value than the recorded one had, or that only one of them has. */
export interface OtherCookie {
  readonly name: string;
  /** What shows that it makes no difference. Nothing does for `lang=en`, which may be the default. */
  readonly isNoiseIf: "same content" | "same response" | "never";
}

/** A long run of letters is no word, even if by chance it looks like some. */
const hasId = (value: string): boolean => isId(value) || /[a-z\d]{20}/i.test(value);
const withoutNumbers = (value: string): string => value.replace(/\d+/g, "0");
const withoutTimes = (value: string): string => value.replace(/\d+/g, (run) => (timeIn(run) === undefined ? run : "0"));

/** The entries that were recorded for the same request, with any cookies. */
function entriesLike(entry: Entry, { matcher, toRecord, timeline: { meaningOf } }: UpstreamRequest): Entry[] {
  const { key, name } = meaningOf(entry);
  return matcher.entriesAt(toRecord).filter((other) => meaningOf(other).key === key && meaningOf(other).name === name);
}

/** Two users may have had the same response only until one of them wrote. */
function isShownToBeNoise(name: string, entry: Entry, alike: readonly Entry[], { timeline }: UpstreamRequest): boolean {
  const latest = alike.findLast(
    ({ recordInfo }) => recordInfo?.noiseCookies.includes(name) || recordInfo?.selectingCookies.includes(name),
  );
  return latest?.recordInfo?.noiseCookies.includes(name) === true && !timeline.hasWriteBetween(latest, entry);
}

/** `isOwn` says that the entry is known to be this user's, so that the cookies which say who asks are left out. */
export function differingCookies(entry: Entry, upstream: UpstreamRequest, run: Run, isOwn = true): OtherCookie[] {
  const { users } = run;
  const { headers } = upstream.request;
  const recordedHeaders = requestHeadersOf(entry);
  if (recordedHeaders.cookie === headers.cookie) return [];
  const varies = listOf(entry.vary).includes("cookie");
  const [recorded, asked] = [new Map(cookiesIn(recordedHeaders.cookie)), new Map(cookiesIn(headers.cookie))];
  const credentials = isOwn ? [recordedHeaders, headers].flatMap((one) => users.credentialCookiesIn(one)) : [];
  const alike = entriesLike(entry, upstream);
  const valuesOf = (name: string): Set<string | undefined> =>
    new Set(alike.flatMap((other) => new Map(cookiesIn(requestHeadersOf(other).cookie)).get(name) ?? []));
  return [...new Set([...recorded.keys(), ...asked.keys()])].flatMap((name): OtherCookie | [] => {
    const [was, is] = [recorded.get(name), asked.get(name)];
    if (was === is || credentials.includes(name) || /[cx]srf/i.test(name)) return [];
    const isKnown = is === undefined ? users.cookies.hasSet(name) : users.cookies.wasSet(name, is);
    if ((isOwn && !varies && isKnown) || isShownToBeNoise(name, entry, alike, upstream)) return [];
    if (was === undefined || is === undefined)
      return { name, isNoiseIf: !varies || isId(is ?? "") ? "same content" : "never" };
    if (mayHaveMask(was)) {
      if (users.isMaskOfCookie(was, name, is)) return [];
      // A new id takes the place of an earlier run's, as a new token does, if there is no choice to get wrong.
      const isFree = isOwn && !run.noteOf(entry) && users.cookies.mayInherit(name, was, is);
      if (isFree && isId(is) && valuesOf(name).size === 1) return [];
    }
    const sent = users.cookies.unmasked(name, was);
    const isTick = withoutTimes(sent) === withoutTimes(is);
    const isCount = withoutNumbers(sent) === withoutNumbers(is);
    // An id that stays the same, in this cookie or in a credential, shows that it is the same browser.
    const isSameBrowser = isTick ? hasId(withoutTimes(is)) : isCount && !isId(is) && credentials.length > 0;
    if (isSameBrowser && !varies) return [];
    if (isTick) return { name, isNoiseIf: "same response" };
    return { name, isNoiseIf: !varies || isId(is) || isCount ? "same content" : "never" };
  });
}

/**
 * What goes into the entry that was recorded for these cookies, so that each client gets its own from then on. A response
 * has no content if it is empty, as two users' lists may both be.
 */
export function notesOnCookies(cookies: readonly OtherCookie[], isSameResponse: boolean, hasContent: boolean): Data {
  const isNoise = ({ isNoiseIf }: OtherCookie): boolean =>
    isSameResponse && (isNoiseIf === "same response" || (isNoiseIf === "same content" && hasContent));
  const namesOf = (areNoise: boolean): string =>
    cookies.flatMap((cookie) => (isNoise(cookie) === areNoise ? cookie.name : [])).join(";");
  const [noise, selecting] = [namesOf(true), namesOf(false)];
  return { ...(noise && { _noiseCookies: noise }), ...(selecting && { _selectingCookies: selecting }) };
}
