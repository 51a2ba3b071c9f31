// Where in a recording its user was signed in.

import { cookiesIn } from "../../messages/http/headers.js";
import { decodeEscapes } from "../../util/text.js";
import { type Entry, type EntryId, isUsable, requestHeadersOf, siteOfEntry, wholeOf } from "../har/entry.js";
import type { Chronicle } from "./chronicle.js";
import {
  hasPassword,
  type SignInContext,
  type SignInEvidence,
  signInEvidenceOf,
  typedValuesIn,
} from "./sign-in-evidence.js";
import type { Traffic } from "./traffic.js";
import { endpointOf } from "./traffic.js";

interface Site {
  /** The latest, if there has been one. */
  signIn: Entry | undefined;
  isSignedIn: boolean;
  /** The endpoints at which someone has signed in. */
  readonly doors: Set<string>;
  /** Whether the recorder has noted whose its entries are. */
  hasUsers: boolean;
  /** The first page of a signed-in user, and the first of a visitor. */
  readonly samples: Map<boolean, Entry>;
}

/** A quick test, which spares the parsing of nearly every request. */
export const mentionsPassword = ({ requestBodies }: Entry): boolean =>
  /pass|pw/i.test(requestBodies[0]?.toString("latin1", 0, 5000) ?? "");

export const isGivenSession = ({ recordInfo }: Entry): boolean => recordInfo?.grant?.isOnlyWords === false;

/** A write that leads back to where the client signed in. */
export function signsOut({ redirect }: Entry, signIn: Entry): boolean {
  return redirect?.path === signIn.address.path && signIn.address.path !== "/";
}

function classify(
  entry: Entry,
  traffic: Traffic,
  context: (endpoint: string) => SignInContext,
): SignInEvidence | undefined {
  const { method, address, status } = entry;
  const isGranted = isGivenSession(entry);
  if (!isUsable(entry) || !(isGranted || (method === "POST" && mentionsPassword(entry)))) return undefined;
  const meaning = traffic.meaningOf(entry);
  const exchange = { method, address, headers: requestHeadersOf(entry), meaning, status, isGranted };
  const evidence = signInEvidenceOf(exchange, context(endpointOf(entry, meaning)));
  // Some servers renew the session's cookie with every response.
  const had = evidence === "maybe-session" ? cookiesIn(exchange.headers.cookie).map(([name]) => name) : [];
  return getsOnlyCookiesAmong(entry, new Set(had)) ? undefined : evidence;
}

export function getsOnlyCookiesAmong({ recordInfo, cookiesSet }: Entry, names: ReadonlySet<string>): boolean {
  return recordInfo?.grant?.isOnlyCookies === true && cookiesSet.split(";").every((name) => names.has(name));
}

export function cookiesGivenBy({ recordInfo }: Entry): string[] {
  return recordInfo?.serverCookies.filter((name) => !recordInfo.deletedCookies.includes(name)) ?? [];
}

/** Some servers renew the cookie with every response, so only one that the client didn't have shows a new session. */
function beginsSession(entry: Entry, traffic: Traffic): boolean {
  if (entry.method !== "POST") return false;
  const had = new Set(cookiesIn(requestHeadersOf(entry).cookie).map(([name]) => name));
  // Pages go by cookies. A browser leaves those out of a HAR, but the recorder doesn't.
  if (entry.recordInfo?.signsIn && !had.size && !entry.cookiesSet) return false;
  if (hasPassword(traffic.meaningOf(entry).fields)) return true;
  return entry.redirect !== undefined && isGivenSession(entry) && cookiesGivenBy(entry).some((name) => !had.has(name));
}

/** Whether it removes a cookie that the sign-in gave, or leads back to the sign-in from another path. */
function endsSession(entry: Entry, signIn: Entry): boolean {
  const { redirect, address, recordInfo } = entry;
  if (recordInfo?.deletedCookies.some((name) => cookiesGivenBy(signIn).includes(name))) return true;
  // A refusal leads there too, but says where to return to.
  const isRefusal = decodeEscapes(redirect?.search ?? "").includes(address.path);
  return address.path !== signIn.address.path && signsOut(entry, signIn) && !isRefusal;
}

/** A form or a link that names no item, and sends at most one value beside its tokens. */
export function isBareAction(entry: Entry, traffic: Traffic): boolean {
  if ((entry.method === "GET" && !entry.redirect) || /\/\d/.test(entry.address.path)) return false;
  return typedValuesIn(traffic.meaningOf(entry).fields).length <= 1;
}

/** Goes through the entries only when it is first asked, and then through each new one. */
export class SignedIn {
  #seen = 0;
  readonly #sites = new Map<string, Site>();
  readonly #evidence = new Map<Entry, SignInEvidence>();
  readonly #turns = new Map<Entry, boolean>();
  readonly #states = new Map<Entry, boolean>();
  #shownByPages: ReadonlySet<EntryId> | undefined;

  constructor(
    private readonly traffic: Chronicle,
    private readonly signOuts: () => ReadonlySet<EntryId>,
  ) {}

  /** Why an entry may let a client in; undefined if it doesn't. */
  evidenceFor(entry: Entry): SignInEvidence | undefined {
    if (entry.method === "GET" && !entry.redirect) return undefined;
    this.#catchUp();
    const ofWhole = this.#evidence.get(wholeOf(entry));
    const atDoor = { isSignedIn: false, isVisitor: true, isAtDoor: true };
    return entry.call && ofWhole ? classify(entry, this.traffic, () => atDoor) : ofWhole;
  }

  /** A maybe counts, since in replay that only ever flags a response. */
  isSignIn(entry: Entry): boolean {
    const evidence = this.evidenceFor(entry);
    return evidence !== undefined && evidence !== "renewal";
  }

  /** True for a sign-in, false for a sign-out, and undefined for anything else. */
  after(entry: Entry): boolean | undefined {
    if (entry.method === "GET" && !entry.redirect) return undefined;
    this.#catchUp();
    return this.#turns.get(entry);
  }

  /** Whether a page or a redirect was recorded signed in. Undefined if that is not known, or its site has no sign-in. */
  at(entry: Entry): boolean | undefined {
    return this.#siteOf(entry)?.signIn && this.#states.get(entry);
  }

  /** A page of an entry's site that was recorded signed in, or not. */
  sampleNear(entry: Entry, isSignedIn: boolean): Entry | undefined {
    return this.#siteOf(entry)?.samples.get(isSignedIn);
  }

  /** Where every response renews the session's cookie, any bare action may be the one that empties it. */
  maySignOut(entry: Entry): boolean {
    const signIn = this.#siteOf(entry)?.signIn;
    if (!signIn || this.after(entry) || !isBareAction(entry, this.traffic)) return false;
    const renews = cookiesGivenBy(entry).some((name) => cookiesGivenBy(signIn).includes(name));
    return this.after(entry) === false || (renews && entry.redirect !== undefined);
  }

  lastSignInNear(entry: Entry): Entry | undefined {
    return this.#siteOf(entry)?.signIn;
  }

  #siteOf(entry: Entry): Site | undefined {
    this.#catchUp();
    return this.#sites.get(siteOfEntry(entry));
  }

  #catchUp(): void {
    const signOuts = this.signOuts();
    if (signOuts !== this.#shownByPages) {
      for (const known of [this.#sites, this.#evidence, this.#turns, this.#states]) known.clear();
      [this.#shownByPages, this.#seen] = [signOuts, 0];
    }
    const { actionsAndPages } = this.traffic;
    for (; this.#seen < actionsAndPages.length; this.#seen++) this.#take(actionsAndPages[this.#seen] as Entry);
  }

  #take(entry: Entry): void {
    const site = this.#sites.getOrInsertComputed(
      siteOfEntry(entry),
      (): Site => ({ signIn: undefined, isSignedIn: false, doors: new Set(), hasUsers: false, samples: new Map() }),
    );
    const hasUser = Boolean(entry.recordInfo?.user);
    site.hasUsers ||= hasUser;
    // The recorder stores a sign-in only in its first run, so after a sign-out a user's entry may be of a later run.
    const state = site.hasUsers ? hasUser && (site.isSignedIn || undefined) : site.isSignedIn;
    if (state !== undefined) this.#states.set(entry, state);
    if (state !== undefined && entry.isPage && !site.samples.has(state)) site.samples.set(state, entry);
    if (entry.method === "GET" && !entry.redirect) return;
    const evidence = classify(entry, this.traffic, (endpoint) => ({
      isSignedIn: site.isSignedIn && (isGivenSession(site.signIn as Entry) || "maybe"),
      isVisitor: !site.isSignedIn,
      isAtDoor: site.doors.has(endpoint),
    }));
    if (evidence) this.#evidence.set(entry, evidence);
    if (evidence === "password") site.doors.add(endpointOf(entry, this.traffic.meaningOf(entry)));
    if (evidence && evidence !== "renewal" && beginsSession(entry, this.traffic)) site.signIn = entry;
    else if (!site.signIn || !(this.#shownByPages?.has(entry.id) || endsSession(entry, site.signIn))) return;
    site.isSignedIn = site.signIn === entry;
    this.#turns.set(entry, site.isSignedIn);
  }
}
