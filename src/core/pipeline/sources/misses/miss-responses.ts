import { urlOf } from "../../../messages/http/address.js";
import type { ReplayRequest } from "../../../messages/http/request.js";
import { plainResponse, type ReplayResponse } from "../../../messages/http/response.js";
import { type Entry, isUsable, labelOf } from "../../../model/har/entry.js";
import { PROBLEMS } from "../../../model/har/problems.js";
import { describeEntry } from "../../../model/match/describe.js";
import type { NearMiss } from "../../../model/match/match.js";
import { describeDifference, describeDifferences } from "../../../model/match/request/difference.js";
import { formatBytes, LIMITS } from "../../../util/limits.js";
import { shorten } from "../../../util/text.js";

const FORWARD_HINT =
  "To send misses to a live server, add --proxy <url> or --passthrough; --record <file> also keeps its responses.";
const MOST_DIFFERENCES = 10;

function requestLine(request: ReplayRequest): string {
  return `${request.method} ${shorten(urlOf(request.address), 2000)}`;
}

function faultsOf({ entry, differences }: NearMiss): string[] {
  const faults = differences.slice(0, MOST_DIFFERENCES).map(describeDifference);
  if (differences.length > MOST_DIFFERENCES) faults.push(`and ${differences.length - MOST_DIFFERENCES} more`);
  if (entry.problem && !isUsable(entry)) faults.push(entry.problem.detail);
  return faults.length ? faults : ["its redirect would lead back here"];
}

/** `otherHosts` is set if the request's own host was never recorded. */
export function notRecorded(
  request: ReplayRequest,
  near: readonly NearMiss[],
  otherHosts?: readonly string[],
): ReplayResponse {
  const [closest] = near;
  const listed = near.map((miss) => [`  ${describeEntry(miss.entry)}`, ...faultsOf(miss)].join("\n    "));
  const why = closest
    ? `not recorded; nearest is ${labelOf(closest.entry)} (${describeDifferences(closest.differences) || faultsOf(closest)[0]})`
    : "not recorded; no recorded request has this path";
  const detail = [
    requestLine(request),
    closest && `The nearest entries:\n${listed.join("\n")}`,
    otherHosts?.length &&
      `Nothing at all was recorded for ${request.address.host}. The recorded hosts are: ${otherHosts.join(", ")}.`,
    FORWARD_HINT,
  ].filter(Boolean);
  return plainResponse(404, "miss", why, detail.join("\n\n"));
}

/** The request was recorded, and the entry can't serve it. */
export function unusable(request: ReplayRequest, entry: Entry, fault?: string): ReplayResponse {
  const problem = isUsable(entry) ? undefined : entry.problem;
  const why = `${labelOf(entry)}: ${fault ?? problem?.detail ?? "recorded as a redirect that would lead back here"}`;
  const remedy = problem ? `${PROBLEMS[problem.kind].remedy}\n` : "";
  return plainResponse(
    problem?.kind === "failed" ? 410 : 404,
    "miss",
    why,
    `${requestLine(request)}\n\n${remedy}${FORWARD_HINT}`,
  );
}

export function unreadable(request: ReplayRequest, entry: Entry, fault: string): ReplayResponse {
  const remedy = "It is loaded again once it is a whole HAR; with --no-watch, restart the server.";
  return plainResponse(
    503,
    "miss",
    `${labelOf(entry)} can't be read: ${fault}`,
    `${requestLine(request)}\n\n${remedy}`,
  );
}

export function ignored(request: ReplayRequest): ReplayResponse {
  return plainResponse(
    404,
    "miss",
    'the config\'s "ignore" skips the recording for this URL',
    `${requestLine(request)}\n\n${FORWARD_HINT}`,
  );
}

export function tooLarge(request: ReplayRequest): ReplayResponse {
  const why = `the request body is over the limit of ${formatBytes(LIMITS.requestBodyBytes)} for matching`;
  return plainResponse(
    413,
    "miss",
    why,
    `${requestLine(request)}\n\nA live server gets a body of any size. ${FORWARD_HINT}`,
  );
}

export function batchTooLarge(request: ReplayRequest): ReplayResponse {
  const why = `the responses to this batch are over the limit of ${formatBytes(LIMITS.messageBytes)} in all`;
  return plainResponse(413, "miss", why, `${requestLine(request)}\n\nSend its calls in smaller batches.`);
}
