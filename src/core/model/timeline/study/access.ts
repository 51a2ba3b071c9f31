// Which responses depend on being signed in, so that they can follow that and wait for no other write.

import { isInBody, plainValueOf } from "../../../messages/formats/fields.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { mayHaveMask } from "../../../messages/mask/mask.js";
import { LIMITS } from "../../../util/limits.js";
import { type Entry, type EntryId, requestHeadersOf, siteOfEntry, wholeOf } from "../../har/entry.js";
import { type AccessFacts, NO_FACTS, type Turn } from "../facts.js";
import { isRefusalStatus } from "../sign-ins.js";
import { isGivenSession } from "../signed-in.js";
import { isSignedInAt, type Timeline } from "../timeline.js";
import { endpointOf } from "../traffic.js";
import { admissionsIn } from "./admissions.js";
import { mayShowState, sequencesIn } from "./changes.js";
import { getsSessionForNothing, refreshEndpoints, signInsAmong, tokenTradesAmong, turnsIn } from "./turns.js";

/** The reads before a request that are searched for its tokens. */
const MOST_READS_SEARCHED = 30;

/** The tokens in a request's own headers and, if `withBody`, in its body. */
function tokensSentBy(entry: Entry, timeline: Timeline, withBody: boolean): string[] {
  const headers = Object.entries(requestHeadersOf(entry)).filter(([name]) => /^x-|[cx]srf/.test(name));
  const fields = withBody ? timeline.meaningOf(entry).fields.filter(isInBody) : [];
  return [...headers.map(([, value]) => value), ...fields.map(plainValueOf)].filter(
    (value) => looksRandom(value) || mayHaveMask(value),
  );
}

/** For the sign-in, and for the first write after it. A page counts only if it is the form itself. */
async function tokenSourcesOf(signIn: Entry, entries: readonly Entry[], timeline: Timeline): Promise<Entry[]> {
  const own = entries.filter((entry) => siteOfEntry(entry) === siteOfEntry(signIn));
  const write = own.slice(own.indexOf(signIn) + 1).find((entry) => timeline.isWrite(entry));
  const sources: Entry[] = [];
  for (const sender of write ? [signIn, write] : [signIn]) {
    const tokens = tokensSentBy(sender, timeline, sender === signIn);
    const reads = tokens.length ? own.slice(0, own.indexOf(sender)).filter(({ method }) => method === "GET") : [];
    for (const read of reads.slice(-MOST_READS_SEARCHED)) {
      const { text, headerText } = await timeline.responses.of(read);
      const gives = (token: string): boolean =>
        [token, encodeURIComponent(token)].some((form) => text.includes(form) || headerText.includes(form));
      const sent = tokensSentBy(read, timeline, false);
      if (!tokens.some((token) => !sent.includes(token) && gives(token))) continue;
      if (!read.isPage || /type=["']?password/i.test(text)) sources.push(read);
    }
  }
  return sources;
}

/** Gives the facts, and the requests that only renew the session. */
export async function studyAccess(
  all: readonly Entry[],
  timeline: Timeline,
): Promise<{ access: AccessFacts; refreshes: ReadonlySet<Entry> }> {
  const entries = all.filter(mayShowState);
  const signIns = await signInsAmong(entries, timeline);
  if (!signIns.length && !entries.some((entry) => isRefusalStatus(entry.status) || isGivenSession(entry)))
    return { access: NO_FACTS.access, refreshes: new Set() };

  const endpoint = (entry: Entry): string => endpointOf(entry, timeline.meaningOf(entry));
  const givers = new Set(entries.filter((entry) => getsSessionForNothing(entry, timeline)).map(endpoint));
  const doors = new Set(signIns.map(endpoint));
  function mayDepend(entry: Entry): boolean {
    if (entry.isPage || entry.redirect) return false;
    if (entry.method !== "POST") return timeline.mayBeRead(entry);
    return givers.has(endpoint(entry)) || (timeline.mayBeRead(entry) && !doors.has(endpoint(entry)));
  }
  const admissions = await admissionsIn(sequencesIn(entries.filter(mayDepend), timeline), signIns, timeline);
  const verdicts = new Map(admissions.flatMap((one) => [...one]));
  const renewing = refreshEndpoints(entries, signIns, verdicts, timeline);
  const refreshes = new Set(
    entries.filter(
      (entry) =>
        renewing.size > 0 &&
        entry.method === "POST" &&
        renewing.has(endpoint(entry)) &&
        (verdicts.has(entry) || getsSessionForNothing(entry, timeline) || !timeline.isWrite(entry)),
    ),
  );
  for (const trade of await tokenTradesAmong(entries, timeline)) refreshes.add(trade);
  const found = await turnsIn(entries, { signIns, refreshes, verdicts }, timeline);
  const turns = new Map<EntryId, Turn>(
    [...found]
      .map(([entry, kind]) => [wholeOf(entry).id, { kind, time: timeline.timeOf(entry) }] as const)
      .sort(([, a], [, b]) => a.time - b.time),
  );
  const isForVisitor = (entry: Entry): boolean =>
    !entry.recordInfo?.user && isSignedInAt(turns, timeline.timeOf(entry)) === false;
  const forVisitors = admissions
    .filter((one) => [...one].some(([entry, isLetIn]) => !isLetIn && isForVisitor(entry)))
    .flatMap((one) => [...one.keys()].filter(isForVisitor));
  const tokenSources: Entry[] = [];
  for (const [entry] of [...found].filter(([, kind]) => kind === "sign-in").slice(0, LIMITS.studiedKinds))
    tokenSources.push(...(await tokenSourcesOf(entry, entries, timeline)));
  const ids = (some: readonly Entry[]): Set<EntryId> => new Set(some.map(({ id }) => id));
  return { access: { turns, forVisitors: ids(forVisitors), tokenSources: ids(tokenSources) }, refreshes };
}
