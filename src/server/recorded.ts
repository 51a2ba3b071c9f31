import { messageOf } from "../core/errors.js";
import type { ReplayRequest } from "../core/request.js";
import { describeMatch, nearMisses } from "../match/explain.js";
import { canAnswer, type Match, type Question } from "../match/matcher.js";
import type { Errand } from "../sources/errand.js";
import type { LiveTarget } from "../sources/live.js";
import { notRecorded, tooLarge, unanswerable, unreadable } from "../sources/miss.js";
import { type Prepared, recordedReply } from "../sources/recording.js";
import { lookUp, questionFor, recordedAddress } from "./lookup.js";
import type { Outcome, Site } from "./site.js";

const HOSTS_NAMED = 8;

function outcomeOf(site: Site, request: ReplayRequest, match: Match, prepared: Prepared): Outcome {
  const reply = recordedReply(prepared, request, site.settings.delay === "recorded");
  return {
    reply,
    match,
    bodyId: prepared.id,
    recordedBody: prepared.reply.body,
    host: match.entry.address.host,
    duration: prepared.answer.duration,
  };
}

async function replayFromDisk(site: Site, request: ReplayRequest, match: Match): Promise<Outcome> {
  const { entry } = match;
  try {
    if (entry.problem?.kind !== "piece") return outcomeOf(site, request, match, await site.recording.prepare(entry));
    const reply = await site.recording.replyFromPieces(match, request);
    return { reply: typeof reply === "string" ? unanswerable(request, entry, reply) : reply, match };
  } catch (error) {
    return { reply: unreadable(request, entry, messageOf(error)), match };
  }
}

/** Moves the client on at once, so that requests which arrive together each get their own answer of a sequence. */
function replay(site: Site, request: ReplayRequest, question: Question, match: Match): Outcome | Promise<Outcome> {
  site.recording.matcher.use(match, question);
  const prepared = match.entry.problem ? undefined : site.recording.prepared(match.entry);
  return prepared ? outcomeOf(site, request, match, prepared) : replayFromDisk(site, request, match);
}

async function replayNearest(site: Site, request: ReplayRequest, question: Question, match: Match): Promise<Outcome> {
  const outcome = await replay(site, request, question, match);
  if (outcome.reply.source === "miss") return outcome;
  const reply = {
    ...outcome.reply,
    source: "nearest" as const,
    why: describeMatch(match, request.method, request.address),
  };
  return { ...outcome, reply, near: [{ entry: match.entry, differences: match.differences ?? [] }] };
}

function miss(site: Site, request: ReplayRequest, question: Question, match: Match | undefined): Outcome {
  const { matcher } = site.recording;
  if (match) {
    // A write counts as made even if its answer was lost.
    matcher.use(match, question);
    return { reply: unanswerable(request, match.entry), match, near: [{ entry: match.entry, differences: [] }] };
  }
  if (request.unread) return { reply: tooLarge(request) };
  const near = nearMisses(matcher, question);
  const otherHosts = site.origins.has(request.address.host) ? undefined : site.origins.firstHosts(HOSTS_NAMED);
  return { reply: notRecorded(request, near, otherHosts), near };
}

function offline(
  site: Site,
  request: ReplayRequest,
  question: Question,
  match: Match | undefined,
): Outcome | Promise<Outcome> {
  if (match && canAnswer(match, question)) return replay(site, request, question, match);
  const nearest =
    match || request.unread || site.settings.match === "exact"
      ? undefined
      : site.recording.matcher.findNearest(question);
  return nearest ? replayNearest(site, request, question, nearest) : miss(site, request, question, match);
}

async function online(
  site: Site,
  request: ReplayRequest,
  question: Question,
  found: Match | undefined,
  target: LiveTarget,
): Promise<Outcome> {
  const { settings, recorder } = site;
  const { matcher } = site.recording;
  const match = found ?? (settings.match === "nearest" && !request.unread ? matcher.findNearest(question) : undefined);
  const errand: Errand = {
    request,
    target,
    question: questionFor(request, recordedAddress(request, target)),
    matcher,
    settings,
    match: found,
  };
  if (match && canAnswer(match, question) && !(found && recorder?.isStale(errand))) {
    const outcome = (found ? replay : replayNearest)(site, request, question, match);
    if ((await outcome).reply.source !== "miss") return outcome;
  }
  return {
    reply: await (recorder ? recorder.ask(errand) : site.live.ask(request, target, settings)),
    host: target.host,
  };
}

/** The recording, the live server and the nearest entry, in the order that `--match` gives them; else a miss. */
export function fromRecordingOrLive(
  site: Site,
  request: ReplayRequest,
  live: LiveTarget | undefined,
): Outcome | Promise<Outcome> {
  const { question, match } = lookUp(site, request, live);
  return live ? online(site, request, question, match, live) : offline(site, request, question, match);
}
