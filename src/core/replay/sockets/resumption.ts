import { isEventStream } from "../../messages/formats/media-type.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import { eventsUpTo, isSameId, LAST_EVENT_ID, resumedAt } from "../../model/conversations/event-ids.js";
import { type Entry, isUsable } from "../../model/har/entry.js";
import type { RecordedResponse } from "../../model/har/response.js";
import type { Match } from "../../model/match/match.js";
import { LIMITS } from "../../util/limits.js";

/** Where an event stream goes on for a client that has had part of it. */
export interface Resumption {
  readonly entry: Entry;
  /** How many of the entry's events the client has had. */
  readonly skipped: number;
  /** Nothing was recorded after them, so the stream stays open: if it ended, the client would only come back. */
  readonly isAtEnd: boolean;
}

interface RecordedStreams {
  load(entry: Entry): Promise<RecordedResponse>;
  hasEnded(entry: Entry, recorded: RecordedResponse): boolean;
}

const isStream = (entry: Entry): boolean => isUsable(entry) && entry.status === 200 && isEventStream(entry.mediaType);

/** The id after which a client wants to go on, unless that very request was recorded. */
export function idToResumeAt({ headers }: ReplayRequest, { entry, sequence }: Match): string | undefined {
  const id = headers[LAST_EVENT_ID];
  return id && !isSameId(resumedAt(entry), id) && sequence.entries.some(isStream) ? id : undefined;
}

/** Undefined if no recorded event has the id. */
export async function resumptionAt(
  id: string,
  { sequence }: Match,
  streams: RecordedStreams,
): Promise<Resumption | undefined> {
  let atEnd: Resumption | undefined;
  for (const entry of sequence.entries.filter(isStream).slice(0, LIMITS.studiedResponses)) {
    const recorded = await streams.load(entry).catch(() => undefined);
    const skipped = recorded && eventsUpTo(id, recorded, streams.hasEnded(entry, recorded));
    if (!recorded || skipped === undefined) continue;
    // A later connection may have the same event, and more after it.
    if (skipped < (recorded.messages?.length ?? 0)) return { entry, skipped, isAtEnd: false };
    atEnd = { entry, skipped, isAtEnd: true };
  }
  return atEnd;
}
