import { digest } from "../../../messages/formats/fields.js";
import { getHeader, headerValue, withHeader, withoutHeaders } from "../../../messages/http/headers.js";
import { isNavigation } from "../../../messages/http/request.js";
import { plainResponse, type ReplayResponse, withBody } from "../../../messages/http/response.js";
import { isWhole } from "../../../messages/http/whole-body.js";
import type { Archive } from "../../../model/archive/archive.js";
import { responseFromCache } from "../../../model/archive/response-cache.js";
import type { Area } from "../../../model/collections/areas.js";
import { type Call, callOf } from "../../../model/collections/call.js";
import { isAsset, labelOf } from "../../../model/har/entry.js";
import type { Match } from "../../../model/match/match.js";
import type { ItemChange } from "../../../replay/derive/changes.js";
import { type DerivedResponse, decide, namesUnknownItem } from "../../../replay/derive/decide.js";
import { type StandIn, standInFor } from "../../../replay/derive/stand-in.js";
import type { Playback } from "../../../replay/playback.js";
import { doubtAboutUser } from "../../../replay/session/doubts.js";
import type { Sessions } from "../../../replay/session/sessions.js";
import { type Awaitable, firstWhere } from "../../../util/data.js";
import { formatBytes, LIMITS } from "../../../util/limits.js";
import type { Lookup } from "../lookup.js";
import type { Need } from "../prepare.js";
import type { Outcome, ResponseSource } from "../source.js";
import type { Replayer } from "./replayer.js";
import type { Review } from "./review.js";

interface Options extends Playback {
  readonly replay: Replayer;
  readonly review: Review;
  readonly miss: ResponseSource;
}

/** A write that differs only in its times and fresh values is the recorded one too. */
function recordedMatch(lookup: Lookup, { parser, timeline }: Archive): Match | undefined {
  const { usableMatch, request, asked } = lookup;
  if (usableMatch || !timeline.effects.mayWrite(request) || parser.parse(asked).effect === "read") return usableMatch;
  const { nearest } = lookup;
  return nearest && !nearest.isGuess && timeline.isWrite(nearest.entry) ? nearest : undefined;
}

/** Fresh values are bound only once a write is served, and all that was learnt has the recorded ones. */
function inRecordedTerms(own: Call, recorded: Call, { bindings }: Match): Call {
  const isBound = (source: string): boolean =>
    bindings.some(({ kind, asked }) => kind !== "id" && source.includes(asked));
  return { ...recorded, sent: new Map([...recorded.sent, ...[...own.sent].filter(([, source]) => !isBound(source))]) };
}

/** The part of the recording that a request needs to have learnt; undefined while the client is plainly following it. */
function areaFor(lookup: Lookup, archive: Archive, sessions: Sessions): Area | undefined {
  const { areas, timeline } = archive;
  const { request } = lookup;
  if (lookup.target || !lookup.reachesRecording || request.unread || request.websocket || request.method === "OPTIONS")
    return undefined;
  const match = recordedMatch(lookup, archive);
  // An app's own routes often have the paths of its API.
  if (!match && isNavigation(request.headers)) return undefined;
  if (!match) return areas.at(lookup.asked.address.host, lookup.asked.address.path, lookup.asked.anyHost);
  const { entry } = match;
  const { progress } = sessions.peek(request);
  const mayBeAsRecorded = !match.doubt && progress.log.items.isEmpty;
  if (entry.isPage || (mayBeAsRecorded && !timeline.hasWritesOn(entry.address.host)) || isAsset(entry))
    return undefined;
  const area = areas.at(entry.address.host, entry.address.path);
  if (!area || area.lessons || !mayBeAsRecorded) return area;
  const writes = area.writes();
  const before = firstWhere(writes, (write) => timeline.timeOf(write) >= timeline.timeOf(entry));
  const follows =
    !progress.hasWrittenSince(entry) &&
    !progress.log.hasMadeRequest(entry) &&
    writes.slice(Math.max(0, before - LIMITS.comparedWrites), before).every(progress.log.hasMadeRequest);
  return follows ? undefined : area;
}

export function collectionsNeeded(archive: Archive, sessions: Sessions): Need {
  return (lookup) => {
    for (const one of lookup.target || !lookup.reachesRecording ? [] : [lookup, ...lookup.calls()]) {
      const area = areaFor(one, archive, sessions);
      if (area && !area.lessons) return area.learn();
    }
    return undefined;
  };
}

/** A response that is worked out from a collection, for a client that has left the recording. */
export function fromCollections({ archive, sessions, replay, review, miss }: Options): ResponseSource {
  const { parser, timeline, responseCache } = archive;

  function refusalOf({ request }: Lookup, change: ItemChange): ReplayResponse | undefined {
    const changes = sessions.open(request).progress.log.items;
    const { bytes, count } = changes.costOf(change);
    const limit =
      changes.count + count > LIMITS.changedItems
        ? `${LIMITS.changedItems} changed items in one session`
        : changes.bytes + bytes > LIMITS.changedItemBytes
          ? `${formatBytes(LIMITS.changedItemBytes)} of changed items in one session`
          : bytes > 0 &&
            sessions.changedBytes() + bytes > LIMITS.changedItemBytesInAll &&
            `${formatBytes(LIMITS.changedItemBytesInAll)} of changed items in all sessions`;
    return limit
      ? plainResponse(
          507,
          "miss",
          `this write was not kept, since it would pass the limit of ${limit}. To start over, press Reset in the inspector, or POST /__replay/reset.`,
        )
      : undefined;
  }

  async function outcomeOf(
    { template, status, text, headers: changed, why, isInDoubt }: DerivedResponse,
    match: Match | undefined,
  ): Promise<Outcome> {
    const cached = responseCache.cached(template.entry) ?? (await responseCache.tryLoad(template.entry));
    const recorded = cached ? responseFromCache(cached).headers : template.headers;
    const body = Buffer.from(text);
    const response = withBody(
      { status, headers: withoutHeaders(recorded, "set-cookie"), body, source: isInDoubt ? "nearest" : "derived", why },
      body,
    );
    let { headers } = response;
    for (const [name, value] of changed)
      headers = value ? withHeader(headers, name, headerValue(value)) : withoutHeaders(headers, name);
    const type = getHeader(headers, "content-type");
    if (type)
      headers = withHeader(headers, "content-type", type.replace(/charset="?(?!utf-8)[\w-]+"?/i, "charset=utf-8"));
    if (text && getHeader(recorded, "etag")) headers = withHeader(headers, "etag", `W/"${digest(text).slice(0, 22)}"`);
    return { response: { ...response, headers }, match, host: template.entry.address.host };
  }

  function serve(lookup: Lookup, decision: DerivedResponse, match: Match | undefined): Awaitable<Outcome> {
    const { request } = lookup;
    const { change } = decision;
    const refusal = change && refusalOf(lookup, change);
    if (refusal) return { response: refusal };
    if (change) sessions.open(request).progress.record({ kind: "item", change });
    const isOwn = change ? change.recorded !== undefined : !match?.bindings.length;
    if (match && isOwn && decision.isAsRecorded)
      return Promise.resolve(replay(lookup, match)).then((outcome) =>
        outcome?.response.source === "har" ? outcome : outcomeOf(decision, match),
      );
    // A recorded write still releases its pushes. Any other may have outdated responses that hold no item, such as a count.
    if (match && isOwn) sessions.advance(request, match);
    else if (change) review.afterUnrecorded(lookup);
    return outcomeOf(decision, isOwn ? match : undefined);
  }

  async function serveStandIn(lookup: Lookup, match: Match, standIn: StandIn): Promise<Outcome | undefined> {
    const { response } = (await replay(lookup, match)) ?? {};
    if (!response || response.source === "miss") return undefined;
    const isJson = isWhole(response) && match.entry.mediaType.endsWith("json");
    const own = isJson ? withBody(response, Buffer.from(standIn.withOwnValues(`${response.body}`))) : response;
    const why = `${labelOf(match.entry)}: ${standIn.why}`;
    return { response: { ...own, source: "nearest", why }, host: match.entry.address.host };
  }

  return (lookup) => {
    const lessons = areaFor(lookup, archive, sessions)?.lessons;
    if (!lessons?.collections.length || lookup.batch) return undefined;
    const { request, asked } = lookup;
    const match = recordedMatch(lookup, archive);
    const entry = match?.entry;
    const exchange = entry && lessons.exchanges.get(entry);
    const changes = sessions.peek(request).progress.log.items;
    const own = callOf(
      request.method === "HEAD" ? "GET" : request.method,
      asked.address,
      parser.parse(asked),
      asked.body,
    );

    const isToBeBound =
      match?.bindings.some(({ kind }) => kind !== "id") &&
      exchange?.mayWrite &&
      !sessions.peek(request).progress.log.hasMadeRequest(exchange.entry);
    const call = own && match && isToBeBound ? inRecordedTerms(own, exchange.call, match) : own;
    const recorded = entry && {
      entry,
      exchange,
      time: exchange?.time ?? timeline.timeOf(entry),
    };
    const standIn = call && !match ? standInFor(lessons, call, changes) : undefined;
    const forRecorded = standIn && lookup.at({ ...request.address, path: standIn.path });
    const recordedForIt = forRecorded?.usableMatch;
    if (standIn && forRecorded && recordedForIt && recordedForIt.entry.status < 300)
      return { source: "nearest", serve: () => serveStandIn(forRecorded, recordedForIt, standIn) };
    const decision = call && decide(lessons, call, changes, recorded);
    const doubt = decision && match && doubtAboutUser(match, sessions.peek(request).progress, timeline);
    const labelled = doubt
      ? { ...decision, isInDoubt: true, why: `${decision.why}; it may be wrong, since ${doubt}` }
      : decision;
    if (labelled) return { source: "derived", serve: () => serve(lookup, labelled, match) };
    // The nearest entry would be about another item.
    return call && !match && namesUnknownItem(lessons, call, changes) ? miss(lookup) : undefined;
  };
}
