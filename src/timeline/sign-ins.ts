import type { Field } from "../formats/fields.js";
import { plainValueOf, shortNameOf } from "../formats/fields.js";
import { type Entry, isUsable } from "../har/entry.js";
import { urlOf } from "../http/address.js";
import { kindOfName } from "../mask/names.js";
import type { Traffic } from "./traffic.js";

export const isRefusalStatus = (status: number): boolean => status === 401 || status === 403;

export const hasPassword = (fields: readonly Field[]): boolean =>
  fields.some((field) => kindOfName(shortNameOf(field)) === "password");

/** A quick test, which spares the parsing of nearly every request. */
const mentionsPassword = ({ requestBodies }: Entry): boolean =>
  /pass|pw/i.test(requestBodies[0]?.toString("latin1", 0, 5000) ?? "");

export function sendsPassword(entry: Entry, traffic: Traffic): boolean {
  return entry.method === "POST" && mentionsPassword(entry) && hasPassword(traffic.meaningOf(entry).fields);
}

export const isGivenSession = ({ recordInfo }: Entry): boolean => recordInfo?.grant?.isOnlyWords === false;

/** Whether it was given a session, or sent a password. Browsers leave cookies out of a HAR, so either will do. */
export function isSignIn(entry: Entry, traffic: Traffic): boolean {
  if (entry.status >= 400 || !isUsable(entry)) return false;
  return isGivenSession(entry) || sendsPassword(entry, traffic);
}

/** To sign in again changes nothing. A create may have a field named `password` too, but it returns all that it was sent. */
export async function onlySignsIn(entry: Entry, traffic: Traffic): Promise<boolean> {
  if (!isSignIn(entry, traffic)) return false;
  const returned = new Set((await traffic.responses.of(entry)).fields().map(plainValueOf));
  const sent = traffic.meaningOf(entry).fields.filter(({ name }) => name !== "query" && name !== "operationName");
  return !sent.length || sent.some((field) => !returned.has(plainValueOf(field)));
}

/** A write that leads back to where the client signed in. */
export function signsOut({ redirect }: Entry, signIn: Entry): boolean {
  return redirect?.path === signIn.address.path && signIn.address.path !== "/";
}

/** A 401 or 403, a GraphQL error, or a redirect to where the client then signed in. */
export async function isRefusal(entry: Entry, signIn: Entry, traffic: Traffic): Promise<boolean> {
  if (isRefusalStatus(entry.status)) return true;
  if (entry.redirect) return entry.redirect.path === signIn.address.path && entry.address.path !== signIn.address.path;
  return (
    traffic.meaningOf(entry).isGraphql === true &&
    (await traffic.responses.of(entry)).fields().some(({ name }) => name.startsWith("errors[0]"))
  );
}

/** The last sign-in, if what the app asks as it loads was recorded only from before it. */
export function signInWithoutReload(entries: readonly Entry[], traffic: Traffic): Entry | undefined {
  const lastPage = entries.findLastIndex(({ isPage }) => isPage);
  const index = entries.findLastIndex(
    (entry, at) => at > lastPage && entry.method === "POST" && isSignIn(entry, traffic),
  );
  if (index < 0) return undefined;
  const askedLater = new Set(entries.slice(index).map(({ address }) => urlOf(address)));
  const wasRefused = entries
    .slice(0, index)
    .some(
      ({ method, status, address }) => method === "GET" && isRefusalStatus(status) && !askedLater.has(urlOf(address)),
    );
  const signIn = entries[index] as Entry;
  return wasRefused || (lastPage >= 0 && mentionsPassword(signIn)) ? signIn : undefined;
}
