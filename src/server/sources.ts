import { parseAddress } from "../core/address.js";
import { displayPath, signatureOf } from "../core/files.js";
import { LIMITS } from "../core/limits.js";
import { discard } from "../core/reply.js";
import { holdBody, isPreflight, mayBeBrowser, type ReplayRequest } from "../core/request.js";
import { isUsable } from "../har/entry.js";
import { isTrustedOrigin, preflightReply } from "../rewrite/cors.js";
import { IDLE_WORKER_REPLY } from "../rewrite/service-worker.js";
import type { Turn } from "../rules/action.js";
import { type LiveTarget, targetOn } from "../sources/live.js";
import { fileReply } from "../sources/local-file.js";
import { findLocalFile, type LocalFile } from "../sources/mappings.js";
import { ignored } from "../sources/miss.js";
import { currentHeaders } from "../sources/recording.js";
import { isIgnored, liveTarget, lookUp, namedTarget, questionFor } from "./lookup.js";
import { fromRecordingOrLive } from "./recorded.js";
import type { Outcome, Site } from "./site.js";

async function fromFile(site: Site, request: ReplayRequest, file: LocalFile): Promise<Outcome> {
  const { question, match: same } = lookUp(site, request, undefined);
  const match = same ?? site.recording.matcher.findNearest(question);
  const covered = match && (await site.recording.prepare(match.entry).catch(() => undefined));
  const reply = await fileReply(
    file,
    request,
    covered ? currentHeaders(covered) : [],
    site.settings.cache === "recorded",
  );
  return { reply, match, bodyId: `${file.path} ${signatureOf(file.stats)}`, file: displayPath(file.path) };
}

async function fromLive(site: Site, request: ReplayRequest, target: LiveTarget): Promise<Outcome> {
  return { reply: await site.live.ask(request, target, site.settings), host: target.host };
}

/**
 * Exporters leave preflights out. A local app's are all answered, and a recorded page's are if the request that it
 * wants to make was recorded; what that page may then read is still up to the recorded headers.
 */
function answersPreflight(site: Site, request: ReplayRequest, origin: string): boolean {
  const { match } = lookUp(site, request, undefined);
  if (match && isUsable(match.entry) && (match.entry.status < 300 || !request.local)) return false;
  const verb = request.headers["access-control-request-method"] ?? "";
  const isRecorded = site.recording.matcher.routesFor({ ...questionFor(request), verb }).length > 0;
  if (isTrustedOrigin(origin, site.settings.cors)) return isRecorded || !site.embedded;
  return isRecorded && !request.local && site.origins.has(parseAddress(origin)?.host ?? "");
}

async function withBodyHeld(site: Site, request: ReplayRequest, live: LiveTarget | undefined): Promise<Outcome> {
  const { matcher } = site.recording;
  // An upload that nothing recorded could match streams straight through to the live server.
  const couldMatch =
    !live || matcher.routesFor(questionFor(request)).length || matcher.catalog.verbsAt(live.path).length;
  if (couldMatch) await holdBody(request, LIMITS.requestBodyBytes);
  return fromRecordingOrLive(site, request, live);
}

async function withIdleWorker(site: Site, request: ReplayRequest, live: LiveTarget | undefined): Promise<Outcome> {
  const outcome = await fromRecordingOrLive(site, request, live);
  const { source } = outcome.reply;
  // A middleware's host may have a worker of its own, and a live one does no harm while nothing is edited.
  if (source === "miss" ? site.embedded : source === "live" && !site.edits) return outcome;
  discard(outcome.reply);
  return { reply: IDLE_WORKER_REPLY, match: outcome.match };
}

function pastLocalFiles(site: Site, request: ReplayRequest, forward: Turn["forward"]): Outcome | Promise<Outcome> {
  if (forward)
    return fromLive(site, request, forward === true ? namedTarget(request) : targetOn(forward, request.address));
  const live = liveTarget(site, request);
  if (isIgnored(site, request)) return live ? fromLive(site, request, live) : { reply: ignored(request) };
  if (request.unread) return withBodyHeld(site, request, live);
  if (request.headers["service-worker"] === "script" && mayBeBrowser(request))
    return withIdleWorker(site, request, live);
  return fromRecordingOrLive(site, request, live);
}

async function withMappings(site: Site, request: ReplayRequest, forward: Turn["forward"]): Promise<Outcome> {
  const { file, tried, note } = findLocalFile(site.settings.mappings, request);
  if (site.settings.liveReload) site.liveReload.noteAsked(file ? [file.path] : tried);
  if (file) return fromFile(site, request, file);
  const outcome = await pastLocalFiles(site, request, forward);
  return note ? { ...outcome, note } : outcome;
}

/** In turn: a local file, the recording, the live server, the nearest entry, a miss. */
export function firstAnswer(
  site: Site,
  request: ReplayRequest,
  forward: Turn["forward"],
  origin: string | undefined,
): Outcome | Promise<Outcome> {
  if (origin !== undefined && isPreflight(request)) {
    return answersPreflight(site, request, origin)
      ? { reply: preflightReply(request) }
      : pastLocalFiles(site, request, forward);
  }
  return site.settings.mappings.length && !request.websocket
    ? withMappings(site, request, forward)
    : pastLocalFiles(site, request, forward);
}
