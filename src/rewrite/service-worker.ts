import { NO_STORE, type Reply } from "../core/reply.js";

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

export const IDLE_WORKER_REPLY: Reply = {
  status: 200,
  source: "rule",
  why: "an idle service worker, in place of one that would serve stale files",
  headers: [["content-type", "text/javascript; charset=utf-8"], ["service-worker-allowed", "/"], NO_STORE],
  body: Buffer.from(IDLE_WORKER),
};
