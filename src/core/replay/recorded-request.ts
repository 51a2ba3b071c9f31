import { verbOf } from "../messages/http/request.js";
import { type Entry, requestHeadersOf } from "../model/har/entry.js";
import type { MatchRequest } from "../model/match/match.js";
import type { Timeline } from "../model/timeline/timeline.js";
import { Session } from "./session/session.js";

/** The request that an entry was recorded for, from a client that has done nothing yet. */
export function requestOf(entry: Entry, timeline: Timeline): MatchRequest {
  const { address, requestBodies } = entry;
  const position = new Session(timeline, "first", new Map());
  const headers = requestHeadersOf(entry);
  return {
    verb: verbOf(entry),
    address,
    headers,
    body: requestBodies[0],
    anyHost: false,
    schemeless: false,
    position,
    isOnline: false,
  };
}
