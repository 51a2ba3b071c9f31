// Where a recording's user signed in to its API, renewed the session, and signed out.

import { isInBody, plainValueOf } from "../../../messages/formats/fields.js";
import { LIMITS } from "../../../util/limits.js";
import { wordsOf } from "../../../util/text.js";
import { type Entry, isUsable, siteOfEntry } from "../../har/entry.js";
import { tokensIn } from "../../har/grants.js";
import { EFFECT_WINDOW_MS } from "../causes.js";
import type { Turn } from "../facts.js";
import { isAcknowledgement } from "../items/items.js";
import { hasPassword, namesIn } from "../sign-in-evidence.js";
import { hasGraphqlErrors, isRefusalStatus } from "../sign-ins.js";
import { cookiesGivenBy, getsOnlyCookiesAmong, isBareAction, isGivenSession } from "../signed-in.js";
import type { Timeline } from "../timeline.js";
import { endpointOf } from "../traffic.js";
import type { Admissions } from "./admissions.js";

const SHORTEST_TOKEN = 16;
const MOST_TOKEN_TEXT = 20_000;

export type Turns = Map<Entry, Turn["kind"]>;

function grantTypeOf(entry: Entry, timeline: Timeline): string | undefined {
  const field = timeline.meaningOf(entry).fields.find(({ name }) => name === "grant_type");
  return field && plainValueOf(field);
}

/** The requests that surely let someone in. */
export async function signInsAmong(entries: readonly Entry[], timeline: Timeline): Promise<Entry[]> {
  const found: Entry[] = [];
  for (const entry of entries) {
    const evidence = timeline.signedIn.evidenceFor(entry);
    const isSure = evidence && evidence !== "renewal" && evidence !== "maybe-password" && evidence !== "maybe-session";
    if (isSure && !(await hasGraphqlErrors(entry, timeline))) found.push(entry);
  }
  return found;
}

/** Whether a POST has nothing that a person typed, and got a session for it. */
export function getsSessionForNothing(entry: Entry, timeline: Timeline): boolean {
  if (entry.method !== "POST" || entry.redirect || !isGivenSession(entry)) return false;
  const { fields } = timeline.meaningOf(entry);
  return !hasPassword(fields) && !namesIn(fields).length;
}

/** The POSTs with no password that got a session for the token which a sign-in, or one of them, had been given. */
export async function tokenTradesAmong(entries: readonly Entry[], timeline: Timeline): Promise<Entry[]> {
  const trades: Entry[] = [];
  let given = "";
  for (const entry of entries.filter(isGivenSession).slice(0, LIMITS.studiedResponses)) {
    const { fields } = timeline.meaningOf(entry);
    const sent = fields.filter(isInBody).map(plainValueOf);
    const sendsBack = sent.some((value) => value.length >= SHORTEST_TOKEN && given.includes(value));
    // A write that carries the token may return a token of its own, but then it has more to say.
    const isTrade = sendsBack && !hasPassword(fields) && !entry.redirect && namesIn(fields).length <= 1;
    if (isTrade) trades.push(entry);
    const { text } = await timeline.responses.of(entry);
    if (isTrade || hasPassword(fields)) given = `${tokensIn([], text).join(" ")} ${given}`.slice(0, MOST_TOKEN_TEXT);
  }
  return trades;
}

/**
 * The endpoints at which an app renews its session. A link from an email, or a new API key, also gets a token for nothing.
 * But only a refresh is refused to a visitor, or is sent unasked, by a user who had a session, as a page loads or after a 401.
 */
export function refreshEndpoints(
  entries: readonly Entry[],
  signIns: readonly Entry[],
  verdicts: Admissions,
  timeline: Timeline,
): Set<string> {
  const found = new Set<string>();
  const isSignIn = new Set(signIns);
  const reads = entries.filter(({ method, redirect, cookiesSet }) => method === "GET" && !redirect && cookiesSet);
  const renewedByAny = new Set(reads.flatMap(({ cookiesSet }) => cookiesSet.split(";")));
  let hadSession = false;
  let promptedAt = -Infinity;
  for (const entry of entries) {
    const isUnasked =
      hadSession && entry.startedAt - promptedAt <= EFFECT_WINDOW_MS && !getsOnlyCookiesAmong(entry, renewedByAny);
    const isRefresh =
      (getsSessionForNothing(entry, timeline) && (verdicts.has(entry) || isUnasked)) ||
      (isGivenSession(entry) && grantTypeOf(entry, timeline) === "refresh_token");
    if (isRefresh) found.add(endpointOf(entry, timeline.meaningOf(entry)));
    hadSession ||= isSignIn.has(entry);
    if (entry.isPage || isRefusalStatus(entry.status)) promptedAt = entry.startedAt + entry.duration;
    else if (timeline.isWrite(entry)) promptedAt = -Infinity;
  }
  return found;
}

function kindOfSignIn(entry: Entry, timeline: Timeline): Turn["kind"] {
  const { fields } = timeline.meaningOf(entry);
  const grantType = grantTypeOf(entry, timeline);
  const hasOwnSecret = grantType
    ? grantType === "client_credentials"
    : entry.method === "POST" && !namesIn(fields).length;
  const hasCode = fields.some(({ name }) => name === "code");
  return hasPassword(fields) || (hasOwnSecret && !hasCode) ? "sign-in" : "exchange";
}

async function isBareAndAcknowledged(entry: Entry, timeline: Timeline): Promise<boolean> {
  if (!timeline.isWrite(entry) || !isUsable(entry) || entry.status >= 300) return false;
  if (!isBareAction(entry, timeline) && !timeline.meaningOf(entry).isGraphql) return false;
  const { fields } = timeline.meaningOf(entry);
  const response = await timeline.responses.of(entry);
  const isOneSentence = response.fields().length === 1;
  return namesIn(fields).length <= 1 && (isOneSentence || isAcknowledgement(response.text, response.fields(), fields));
}

function saysSignOut(entry: Entry, timeline: Timeline): boolean {
  const words = wordsOf(`${entry.address.path} ${timeline.meaningOf(entry).name}`).join(" ");
  return /(?:^| )(?:log|sign) ?(?:out|off)(?: |$)/.test(words);
}

/**
 * Of the actions after which no read let the user in again, the one that signed out. A word may pick it. Without one, it
 * is the last that was made for the first time, and only if a refusal then followed.
 */
async function signOutAmong(
  actions: readonly Entry[],
  isRefusedAfter: boolean,
  isFirstOfKind: (entry: Entry) => boolean,
  timeline: Timeline,
): Promise<Entry | undefined> {
  const named = actions.filter((entry) => saysSignOut(entry, timeline));
  const candidates = named.length || !isRefusedAfter ? named : actions.filter(isFirstOfKind).slice(-1);
  for (const entry of candidates) if (await isBareAndAcknowledged(entry, timeline)) return entry;
  return undefined;
}

interface Evidence {
  readonly signIns: readonly Entry[];
  readonly refreshes: ReadonlySet<Entry>;
  readonly verdicts: Admissions;
}

export async function turnsIn(
  entries: readonly Entry[],
  { signIns, refreshes, verdicts }: Evidence,
  timeline: Timeline,
): Promise<Turns> {
  const turns: Turns = new Map();
  const isSignIn = new Set(signIns);
  const sites = new Set([...signIns, ...verdicts.keys()].map(siteOfEntry));
  const doors = new Set(signIns.map(({ address }) => address.host + address.path));
  const sessionCookies = new Set([...signIns, ...refreshes].flatMap(cookiesGivenBy));
  const firstOfKind = new Map<string, Entry>();
  const kindOfAction = (entry: Entry): string => endpointOf(entry, timeline.meaningOf(entry));
  const isFirstOfKind = (entry: Entry): boolean => firstOfKind.get(kindOfAction(entry)) === entry;
  let actions: Entry[] = [];
  let isRefusedAfter = false;
  let isSignedIn = false;
  function begin(signedIn: boolean): void {
    [actions, isRefusedAfter, isSignedIn] = [[], false, signedIn];
  }
  async function endSession(): Promise<void> {
    const signOut = await signOutAmong(actions, isRefusedAfter, isFirstOfKind, timeline);
    if (signOut) turns.set(signOut, "sign-out");
    if (signOut) firstOfKind.clear();
  }
  for (const entry of entries) {
    const removesSession = entry.recordInfo?.deletedCookies.some((name) => sessionCookies.has(name));
    const closesDoor = entry.method === "DELETE" && doors.has(entry.address.host + entry.address.path);
    if (refreshes.has(entry) && isGivenSession(entry)) {
      turns.set(entry, "refresh");
      begin(true);
    } else if (isSignIn.has(entry)) {
      await endSession();
      turns.set(entry, kindOfSignIn(entry, timeline));
      begin(true);
    } else if (verdicts.get(entry)) begin(true);
    else if (verdicts.has(entry) || refreshes.has(entry)) isRefusedAfter = true;
    else if (
      isSignedIn &&
      entry.status < 400 &&
      (removesSession || closesDoor || timeline.signedIn.after(entry) === false)
    ) {
      turns.set(entry, "sign-out");
      begin(false);
    } else if (isSignedIn && !isRefusedAfter && timeline.isWrite(entry) && sites.has(siteOfEntry(entry))) {
      firstOfKind.getOrInsert(kindOfAction(entry), entry);
      actions.push(entry);
    }
  }
  await endSession();
  return turns;
}
