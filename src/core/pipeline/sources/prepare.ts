// Choosing a source never waits. So all that a request needs, of the model and of its own body, is fetched here first.

import type { Settings } from "../../config/settings.js";
import { isEventStream } from "../../messages/formats/media-type.js";
import { holdBody, isSafeMethod } from "../../messages/http/request.js";
import type { Archive } from "../../model/archive/archive.js";
import { isAsset } from "../../model/har/entry.js";
import type { MatchRequest } from "../../model/match/match.js";
import type { Awaitable } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import type { Lookup } from "./lookup.js";

/** Starts to fetch something; undefined if it is at hand, or not needed. */
export type Need = (lookup: Lookup) => Promise<unknown> | undefined;

/** An asset, or a read that was recorded once, gets the same response whatever came before it. */
function dependsOnTimeline(lookup: Lookup, { timeline }: Archive): boolean {
  if (!isSafeMethod(lookup.request.method) || timeline.effects.hasDeclaredLongPolls) return true;
  const entries = lookup.entriesAtPath;
  const [first] = entries;
  return (
    first !== undefined && (entries.length > 1 || first.websocket || isEventStream(first.mediaType)) && !isAsset(first)
  );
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
  { match }: Pick<Settings, "match">,
  collections: Need | undefined,
): (lookup: Lookup) => Awaitable<Lookup> {
  const { transcripts, freshValues } = archive;
  const forValues: Need = (lookup) =>
    !freshValues.hasHistory && mayHaveFreshValue(lookup, archive, match !== "exact")
      ? archive.study().then(() => freshValues.readHistory())
      : undefined;

  function withTimeline(lookup: Lookup): Awaitable<Lookup> {
    const reading =
      transcripts.catchUp() ?? (!archive.isStudied && dependsOnTimeline(lookup, archive) ? archive.study() : undefined);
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
