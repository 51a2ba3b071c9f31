import { originOf } from "../../../messages/http/address.js";
import { getHeader } from "../../../messages/http/headers.js";
import { plainResponse, type ReplayResponse } from "../../../messages/http/response.js";
import type { Callers } from "../../../model/archive/callers.js";
import { allowOrigin } from "../../rewrite/cors.js";
import type { ResponseStage } from "../../stage.js";

/**
 * Through the proxy, a page may read what this server made in another host's name: a rule's, a file's or a miss. A page
 * that the recording doesn't show calling that host gets nothing that is recorded or live.
 */
export function allowRecordedPages(callers: Callers): ResponseStage {
  return ({ request, origin, outcome }, response) => {
    const { source } = response;
    const isOwn = source === "rule" || source === "file" || source === "miss";
    if (!isOwn || origin === undefined || request.local || request.websocket || origin === originOf(request.address))
      return response;
    // What an entry, a rule or a file of headers says stands. A new file has only its neighbour's.
    const allowed = getHeader(response.headers, "access-control-allow-origin");
    if (allowed && (source !== "file" || outcome.match || response.editedBy)) return response;
    const allowing = (own: ReplayResponse): ReplayResponse => ({
      ...own,
      headers: allowOrigin(own.headers, request, origin),
    });
    if (callers.calls(origin, request.address.host)) return allowing(response);
    if (!callers.hasPage(origin) || (source !== "miss" && outcome.match)) return response;
    // A miss tells of the recorded requests that are nearest.
    const tellsOfRecording = source === "miss" && response.body === outcome.response.body;
    return allowing(
      tellsOfRecording ? { ...plainResponse(response.status, source, "not recorded"), why: response.why } : response,
    );
  };
}
