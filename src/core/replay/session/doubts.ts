// Whether a recorded response can still be trusted, after what this client has done. It changes only the label.

import { siteOf } from "../../messages/http/address.js";
import { type Entry, isAsset, siteOfEntry, wholeOf } from "../../model/har/entry.js";
import type { Match } from "../../model/match/match.js";
import { EFFECT_WINDOW_MS } from "../../model/timeline/causes.js";
import { showsIn } from "../../model/timeline/items/reach.js";
import type { Reads } from "../../model/timeline/items/reads.js";
import { keysSentBy } from "../../model/timeline/items/write.js";
import { isRefusal, onlySignsIn } from "../../model/timeline/sign-ins.js";
import { signsOut } from "../../model/timeline/signed-in.js";
import { isRequest, type RequestStep, type Step } from "../../model/timeline/step.js";
import { changeAcross } from "../../model/timeline/study/changes.js";
import { isSignedInAt, type Timeline } from "../../model/timeline/timeline.js";
import { type Awaitable, dropOldest } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { writeOfStep } from "./departures.js";
import type { Progress } from "./progress.js";

const MOST_VERDICTS = 1000;

/** A way in which the client's writes differ from those that came before a response. */
interface Suspicion {
  why(): string;
  /** Whether the response shows it. */
  applies(): Promise<boolean>;
}

/** Finds the suspicions of one kind. It must not wait, since other requests would move the session on meanwhile. */
type Check = (match: Match, progress: Progress, reads: Reads) => Suspicion[];

async function changedAcross(step: Step, { entry, sequence }: Match, { timeline }: Reads): Promise<boolean> {
  const isLaterRead = timeline.mayBeRead(entry) && step.time < timeline.timeOf(entry);
  return isLaterRead && (await changeAcross(sequence.entries, step.time, timeline)) !== undefined;
}

function othersOnSite(steps: readonly Step[], entry: Entry): RequestStep[] {
  const site = siteOf(entry.address.host);
  return steps
    .filter(isRequest)
    .filter((step) => step.entry !== wholeOf(entry) && siteOf(step.entry.address.host) === site);
}

const refusalBeforeSignIn: Check = ({ entry }, { visit: { signIn, isSignedIn } }, { timeline }) => {
  if (!signIn || isSignedIn === false) return [];
  if (timeline.timeOf(signIn) <= timeline.timeOf(entry) || !timeline.mayBeRead(entry)) return [];
  function why(signIn: Entry): string {
    const lastPage = timeline.chronicle.actionsAndPages.findLast(({ isPage }) => isPage);
    const wasReloaded = lastPage !== undefined && timeline.timeOf(lastPage) > timeline.timeOf(signIn);
    const remedy = wasReloaded ? "make this request after the sign-in too" : "end the recording with a reload";
    return `this refusal was recorded before the sign-in that this client has made. To record the signed-in response, ${remedy}`;
  }
  return [{ why: () => why(signIn), applies: () => isRefusal(entry, signIn, timeline) }];
};

/** A page that was drawn for a user is no visitor's. The shell of a single-page app is the same for both. */
const pageForAnother: Check = ({ entry }, progress, { timeline: { signedIn, responses } }) => {
  const recorded = entry.isPage ? signedIn.at(entry) : undefined;
  const isOther = recorded !== undefined && progress.isSignedInAt(entry) === !recorded;
  const own = isOther ? signedIn.sampleNear(entry, !recorded) : undefined;
  const why = recorded
    ? "it was recorded while signed in, and this client is not"
    : "it was recorded for a visitor, and this client has signed in";
  return own ? [{ why: () => why, applies: () => responses.differ(own, entry) }] : [];
};

/** Why a read that was only ever recorded for a signed-in user may not be this client's. */
export function doubtAboutUser(
  { entry, sequence }: Match,
  { visit }: Progress,
  timeline: Timeline,
): string | undefined {
  const { signIn, isSignedIn, isStranger } = visit;
  if ((isSignedIn !== false && !isStranger) || entry.isPage || entry.redirect || isAsset(entry)) return undefined;
  const { turns } = timeline.facts().access;
  const isOwnSite =
    !signIn || siteOfEntry(signIn) === siteOfEntry(entry) || /^authorization:/m.test(entry.requestHeaders);
  const isPrivate = sequence.entries.every((one) => isSignedInAt(turns, timeline.timeOf(one)));
  if (!isOwnSite || !isPrivate || entry.status >= 400 || timeline.effectOf(entry).kind !== "read") return undefined;
  return isSignedIn === false
    ? "it was recorded while signed in, and this client has signed out"
    : "it was recorded for another user than this client signed in as";
}

const readForAnother: Check = (match, progress, { timeline }) => {
  const why = doubtAboutUser(match, progress, timeline);
  return why ? [{ why: () => why, applies: async () => true }] : [];
};

/** Only the last sign-in or sign-out counts. For a page, `pageForAnother` looks at that. */
function lasting(
  steps: readonly RequestStep[],
  entry: Entry,
  progress: Progress,
  timeline: Timeline,
): readonly RequestStep[] {
  const { signedIn } = timeline;
  if (entry.isPage) {
    const isKnown = signedIn.sampleNear(entry, true) && signedIn.sampleNear(entry, false);
    return isKnown ? steps.filter((step) => signedIn.after(step.entry) === undefined) : steps;
  }
  const isInSameState = progress.isSignedIn === isSignedInAt(timeline.facts().access.turns, timeline.timeOf(entry));
  return isInSameState ? steps.filter((step) => !timeline.turnOf(step.entry)) : steps;
}

const writesThatWereNotRecorded: Check = (match, { log }, reads) => {
  const { entry } = match;
  const own = reads.timeline.writeOf(entry);
  // A second create would have got another id, and a second delete would have found nothing.
  const isDoubled = own !== undefined && log.made.has(own) && (entry.status === 201 || entry.method === "DELETE");
  return log.departuresOn(entry.address.host).map(({ write, why, standIn, isRepeat }) => ({
    why: () => why,
    async applies(): Promise<boolean> {
      if (isRepeat && write.model && (await onlySignsIn(write.model, reads.timeline))) return false;
      if (isRepeat && isDoubled && write.model === entry) return true;
      return (standIn !== undefined && (await changedAcross(standIn, match, reads))) || showsIn(entry, write, reads);
    },
  }));
};

const writesThatWereNotMade: Check = (match, progress, reads) => {
  const { entry, sequence, step } = match;
  const { timeline } = reads;
  const { listing } = timeline.unproven;
  const { host } = entry.address;
  const [time, firstTime] = [entry, sequence.entries[0] as Entry].map(timeline.timeOf) as [number, number];
  const own = timeline.mayBeRead(entry) ? undefined : timeline.writeOf(entry);
  const passedGates = sequence.entries
    .slice(Math.max(1, step + 1 - LIMITS.comparedWrites), step + 1)
    .map((one) => timeline.gateOf(one))
    .filter((gate) => !gate.some((post) => progress.log.hasMade(post)));
  const unsent = timeline
    .awaitedIn(progress.start, time, host)
    .slice(-LIMITS.comparedWrites)
    .filter((post) => !progress.log.hasMade(post) && !listing.has(post.id));
  const unmade = [
    ...progress.skipped,
    ...(own ? progress.skippedBy(own).slice(-LIMITS.comparedWrites) : progress.writesAhead(time, host)),
    ...passedGates.flat(),
    ...unsent.filter((post) => post.time < firstTime),
  ];
  const shows = (other: RequestStep): Promise<boolean> => showsIn(entry, writeOfStep(other, timeline), reads);
  const suspect = (other: RequestStep, applies: () => Promise<boolean>): Suspicion => ({
    why: () => `it was recorded after ${other.describe()}, which this client has not made`,
    applies,
  });
  // Writes that were under way together may arrive in any order.
  const skipped = lasting(othersOnSite(unmade, entry), entry, progress, timeline).filter(
    (other) => (own ? other.end : other.time) < time,
  );
  // A response that a proven write released may show an unknown POST too, though it has no gate for that.
  const ungated = timeline.gateOf(entry).length
    ? []
    : othersOnSite(unsent, entry).filter(
        (post) => post.time > firstTime && keysSentBy(timeline.meaningOf(post.entry)).length > 0,
      );
  return [
    ...skipped.map((other) =>
      suspect(other, () => (!own && firstTime < other.time ? changedAcross(other, match, reads) : shows(other))),
    ),
    ...ungated.map((post) => suspect(post, async () => (await changedAcross(post, match, reads)) && shows(post))),
  ];
};

const laterWritesThatWereMade: Check = ({ entry }, progress, reads) => {
  const { timeline } = reads;
  const {
    log,
    visit: { signIn },
  } = progress;
  const time = timeline.timeOf(entry);
  const later = timeline.mayBeRead(entry) ? [...log.recent].filter((step) => step.time > time + entry.duration) : [];
  return lasting(othersOnSite(later, entry), entry, progress, timeline).map((other) => ({
    why: () => `it was recorded before ${other.describe()}, which this client has made`,
    applies: async () =>
      (signIn !== undefined && timeline.timeOf(signIn) < time && signsOut(other.entry, signIn)) ||
      showsIn(entry, writeOfStep(other, timeline), reads),
  }));
};

/** A long poll tells of the write that ended it, and the next may have more of that at hand. */
function newsOfOtherWrite(entry: Entry, { log }: Progress, timeline: Timeline): string | undefined {
  const { cause, waited } = timeline.longPollOf(entry) ?? {};
  const time = timeline.timeOf(entry);
  const tellsOf = (step: Step): boolean =>
    cause === step.id || (!waited && time > step.time && time - step.end <= EFFECT_WINDOW_MS);
  return log.departuresOn(entry.address.host).find(({ standIn }) => standIn && tellsOf(standIn))?.why;
}

const CHECKS = [
  refusalBeforeSignIn,
  pageForAnother,
  readForAnother,
  writesThatWereNotRecorded,
  writesThatWereNotMade,
  laterWritesThatWereMade,
];

interface Verdicts {
  readonly version: number;
  /** These change when the recording is studied. */
  readonly facts: Timeline["unproven"];
  readonly byEntry: Map<Entry, { readonly sequence: Match["sequence"]; readonly doubt: string | undefined }>;
}

const verdicts = new WeakMap<Progress, Verdicts>();

/** Comparing a response with every write is slow, and gives the same until the client does something new. */
function verdictsFor(progress: Progress, { unproven: facts }: Timeline): Verdicts["byEntry"] {
  const { version } = progress;
  const known = verdicts.get(progress);
  if (known?.version === version && known.facts === facts) return known.byEntry;
  const byEntry: Verdicts["byEntry"] = new Map();
  verdicts.set(progress, { version, facts, byEntry });
  return byEntry;
}

/** Undefined if the client has kept to the recording. Otherwise it resolves to a reason if the response shows that it hasn't. */
export function doubtAbout(match: Match, progress: Progress, reads: Reads): Awaitable<string | undefined> {
  const { entry, sequence } = match;
  const { timeline } = reads;
  const startsAnywhere = progress.isAtStart && timeline.mayBeRead(entry);
  if ((startsAnywhere && !entry.isPage) || entry.websocket || entry.method === "OPTIONS" || isAsset(entry))
    return undefined;
  if (timeline.longPollOf(entry) !== undefined) return newsOfOtherWrite(entry, progress, timeline);
  if (timeline.effectOf(entry).kind === "beacon") return undefined;
  // No write of a user's shows in what a visitor is told.
  if (timeline.facts().access.forVisitors.has(entry.id) && progress.isSignedIn === false) return undefined;
  const known = verdictsFor(progress, timeline);
  if (known.get(entry)?.sequence === sequence) return known.get(entry)?.doubt;
  const suspicions = (startsAnywhere ? [pageForAnother] : CHECKS).flatMap((check) => check(match, progress, reads));
  async function firstThatApplies(): Promise<string | undefined> {
    for (const { why, applies } of suspicions) if (await applies()) return why();
    return undefined;
  }
  function remember(doubt: string | undefined): string | undefined {
    dropOldest(known.set(entry, { sequence, doubt }), MOST_VERDICTS);
    return doubt;
  }
  return suspicions.length ? firstThatApplies().then(remember) : remember(undefined);
}
