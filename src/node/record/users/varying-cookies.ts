import { cookiesIn } from "../../../core/messages/http/headers.js";
import { maskOf, mayHaveMask } from "../../../core/messages/mask/mask.js";
import { type Entry, requestHeadersOf } from "../../../core/model/har/entry.js";
import { isId } from "../../../core/model/match/request/cookies.js";
import type { Data } from "../../../core/util/data.js";
import { decodeEscapes, listOf } from "../../../core/util/text.js";
import type { UpstreamRequest } from "../upstream-request.js";
import type { Users } from "./users.js";

// `Vary: Cookie` says that a response depends on some cookie, and not on which.

/** A cookie that a request has with another value than the recorded one had, or that only one of them has. */
export interface OtherCookie {
  readonly name: string;
  /** Whether an equal response shows that it makes no difference. It doesn't for `lang=en`, which may be the default. */
  readonly mayBeNoise: boolean;
}

/** Credentials are left out, since users are told apart before this. So is a cookie that has been shown to be noise at this path. */
export function differingCookies(
  entry: Entry,
  { request: { headers }, matcher, toRecord }: UpstreamRequest,
  users: Users,
  maskKey: () => Buffer,
): OtherCookie[] {
  if (!listOf(entry.vary).includes("cookie")) return [];
  const recordedHeaders = requestHeadersOf(entry);
  const [recorded, asked] = [new Map(cookiesIn(recordedHeaders.cookie)), new Map(cookiesIn(headers.cookie))];
  const credentials = [...users.credentialCookiesIn(recordedHeaders), ...users.credentialCookiesIn(headers)];
  const isNoise = (name: string): boolean =>
    matcher.entriesAt(toRecord).some(({ recordInfo }) => recordInfo?.noiseCookies.includes(name));
  return [...new Set([...recorded.keys(), ...asked.keys()])].flatMap((name) => {
    const [was, is] = [recorded.get(name), asked.get(name)];
    if (was === is || credentials.includes(name) || /[cx]srf/i.test(name) || isNoise(name)) return [];
    if (was === undefined || is === undefined) return { name, mayBeNoise: isId(is ?? "") };
    // A new id takes the place of an earlier run's, as a new token does.
    const isHeir =
      mayHaveMask(was) && (isId(is) || was.includes(maskOf(decodeEscapes(is.replace(/^"|"$/g, "")), maskKey())));
    return isHeir ? [] : { name, mayBeNoise: isId(is) || /^\d+$/.test(is) };
  });
}

/** What goes into the entry that was recorded for these cookies, so that each client gets its own from then on. */
export function notesOnCookies(cookies: readonly OtherCookie[], isSameResponse: boolean): Data {
  const namesOf = (isNoise: boolean): string =>
    cookies.flatMap(({ name, mayBeNoise }) => ((mayBeNoise && isSameResponse) === isNoise ? name : [])).join(";");
  const [noise, selecting] = [namesOf(true), namesOf(false)];
  return { ...(noise && { _noiseCookies: noise }), ...(selecting && { _selectingCookies: selecting }) };
}
