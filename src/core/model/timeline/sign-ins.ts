// What follows from a sign-in, for the responses around it.

import { plainValueOf } from "../../messages/formats/fields.js";
import { urlOf } from "../../messages/http/address.js";
import type { Entry } from "../har/entry.js";
import { mentionsPassword } from "./signed-in.js";
import type { Timeline } from "./timeline.js";
import type { Traffic } from "./traffic.js";

export const isRefusalStatus = (status: number): boolean => status === 401 || status === 403;

/** To sign in again changes nothing. A create may have a field named `password` too, but it returns all that it was sent. */
export async function onlySignsIn(entry: Entry, timeline: Timeline): Promise<boolean> {
  if (!timeline.signedIn.isSignIn(entry)) return false;
  const returned = new Set((await timeline.responses.of(entry)).fields().map(plainValueOf));
  const sent = timeline.meaningOf(entry).fields.filter(({ name }) => name !== "query" && name !== "operationName");
  return !sent.length || sent.some((field) => !returned.has(plainValueOf(field)));
}

/** A 401 or 403, a GraphQL error, or a redirect to where the client then signed in. */
export async function isRefusal(entry: Entry, signIn: Entry, traffic: Traffic): Promise<boolean> {
  if (isRefusalStatus(entry.status)) return true;
  if (entry.redirect) return entry.redirect.path === signIn.address.path && entry.address.path !== signIn.address.path;
  return hasGraphqlErrors(entry, traffic);
}

export async function hasGraphqlErrors(entry: Entry, traffic: Traffic): Promise<boolean> {
  if (!traffic.meaningOf(entry).isGraphql) return false;
  return (await traffic.responses.of(entry)).fields().some(({ name }) => name.startsWith("errors[0]"));
}

/** The last sign-in, if what the app asks as it loads was recorded only from before it. */
export function signInWithoutReload(entries: readonly Entry[], { signedIn }: Timeline): Entry | undefined {
  const lastPage = entries.findLastIndex(({ isPage }) => isPage);
  const index = entries.findLastIndex(
    (entry, at) => at > lastPage && entry.method === "POST" && signedIn.isSignIn(entry),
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
