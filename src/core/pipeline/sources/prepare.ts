// Choosing a source never waits. So all that a request needs, of the model and of its own body, is fetched here first.

import type { Settings } from "../../config/settings.js";
import { isEventStream } from "../../messages/formats/media-type.js";
import { holdBody, isSafeMethod } from "../../messages/http/request.js";
import type { Archive } from "../../model/archive/archive.js";
import { isAsset } from "../../model/har/entry.js";
import type { MatchRequest } from "../../model/match/match.js";
import type { Awaitable } from "../../util/data.js";
import { once } from "../../util/lazy.js";
import { LIMITS } from "../../util/limits.js";
import { signsInLive } from "./live-sign-in.js";
import type { Lookup } from "./lookup.js";

/** Starts to fetch something; undefined if it is at hand, or not needed. */
export type Need = (lookup: Lookup) => Promise<unknown> | undefined;

/** An asset, or a read that was recorded once, gets the same response whatever came before it. */
function dependsOnTimeline(lookup: Lookup, { timeline }: Archive): boolean {
  if (!isSafeMethod(lookup.request.method) || timeline.effects.hasDeclaredLongPolls) return true;
  const entries = lookup.entriesAtPath;
  const [first] = entries;
  if (!first || isAsset(first)) return false;
  const maySignIn = first.recordInfo !== undefined && first.redirect !== undefined;
  return entries.length > 1 || first.websocket || isEventStream(first.mediaType) || maySignIn;
}

/** An upload that nothing recorded could match streams through to the live server. */
function needsBody(lookup: Lookup, { matcher }: Archive): boolean {
  const { request, target } = lookup;
  if (!request.unread || !lookup.reachesRecording) return false;
  return !target || lookup.entriesAtPath.length > 0 || matcher.hasPath(target.path);
}

function mayHaveFreshValue(lookup: Lookup, { freshValues }: Archive, mayGuess: boolean): boolean {
  if (!lookup.reachesRecording) return false;
  const { isRecorded, asked, toRecord, given } = lookup;
  const needs = (one: MatchRequest): boolean => freshValues.needsHistoryFor(one, isRecorded, mayGuess);
  return (
    needs(asked) ||
    (toRecord !== given && needs(toRecord)) ||
    (!isRecorded && lookup.calls().some((call) => needs(call.asked)))
  );
}

/** Gives a function that resolves to a look-up for which all is at hand. `collections` learns those that it needs. */
export function preparer(
  archive: Archive,
  settings: Pick<Settings, "match" | "proxy" | "record">,
  collections: Need | undefined,
): (lookup: Lookup) => Awaitable<Lookup> {
  const { timeline, transcripts, freshValues } = archive;
  // Any read may be the one that gives out the token which a live sign-in needs.
  const hasLiveSignIn = once(
    () =>
      signsInLive(settings) && timeline.chronicle.actionsAndPages.some((entry) => timeline.signedIn.isSignIn(entry)),
  );
  const needsStudy = (lookup: Lookup): boolean =>
    dependsOnTimeline(lookup, archive) || (hasLiveSignIn() && !lookup.entriesAtPath.every(isAsset));
  const forValues: Need = (lookup) =>
    !freshValues.hasHistory && mayHaveFreshValue(lookup, archive, settings.match !== "exact")
      ? archive.study().then(() => freshValues.readHistory())
      : undefined;

  function withTimeline(lookup: Lookup): Awaitable<Lookup> {
    const reading = transcripts.catchUp() ?? (!archive.isStudied && needsStudy(lookup) ? archive.study() : undefined);
    return reading ? reading.then(() => withTimeline(lookup.anew())) : withBody(lookup);
  }
  function withBody(lookup: Lookup): Awaitable<Lookup> {
    return needsBody(lookup, archive)
      ? holdBody(lookup.request, LIMITS.requestBodyBytes).then(() => withFiles(lookup.anew()))
      : withFiles(lookup);
  }
  function withFiles(lookup: Lookup): Awaitable<Lookup> {
    const checked = lookup.withFilesChecked();
    return checked instanceof Promise ? checked.then(withValues) : withValues(checked);
  }
  function withValues(lookup: Lookup): Awaitable<Lookup> {
    return forValues(lookup)?.then(() => withCollections(lookup.anew())) ?? withCollections(lookup);
  }
  function withCollections(lookup: Lookup): Awaitable<Lookup> {
    return collections?.(lookup)?.then(() => withCollections(lookup.anew())) ?? lookup;
  }
  return withTimeline;
}
