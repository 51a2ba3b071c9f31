import { mayBeBrowser } from "../../../messages/http/request.js";
import { discard, NO_STORE, type ReplayResponse } from "../../../messages/http/response.js";
import type { ResponseStage } from "../../stage.js";

/**
 * It has no fetch handler, so every request reaches the server. Pages that wait for a worker still get one, and those
 * that an earlier worker served from its cache are loaded again.
 */
const IDLE_WORKER = `// server-replay sent this in place of the recorded service worker, which would serve stale files.
let replacesAnother = false;
addEventListener("install", () => {
  replacesAnother = registration.active !== null;
  skipWaiting();
});
addEventListener("activate", (event) => {
  const pages = clients.claim().then(() => clients.matchAll());
  event.waitUntil(pages);
  pages.then((open) => replacesAnother && open.forEach((page) => page.navigate(page.url)));
});
`;

const IDLE_WORKER_RESPONSE: ReplayResponse = {
  status: 200,
  source: "rule",
  why: "an idle service worker, in place of one that would serve stale files",
  headers: [["content-type", "text/javascript; charset=utf-8"], ["service-worker-allowed", "/"], NO_STORE],
  body: Buffer.from(IDLE_WORKER),
};

export function idleServiceWorker({ edits, embedded }: { edits: boolean; embedded: boolean }): ResponseStage {
  return (context, response) => {
    const { request, lookup, outcome } = context;
    if (request.headers["service-worker"] !== "script" || !mayBeBrowser(request) || !lookup.reachesRecording)
      return response;
    // A middleware's host may have a worker of its own, and a live one does no harm while nothing is edited.
    if (response.source === "miss" ? embedded : response.source === "live" && !edits) return response;
    discard(response);
    context.outcome = { response: IDLE_WORKER_RESPONSE, match: outcome.match };
    return IDLE_WORKER_RESPONSE;
  };
}
