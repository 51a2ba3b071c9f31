import type { Data } from "../core/data.js";
import { LIMITS } from "../core/limits.js";
import { holdBody, pause, type ReplayRequest } from "../core/request.js";
import { viewOf } from "../core/variables.js";
import { answerCondition, answerRange } from "../rewrite/negotiate.js";
import { delocalizeRequest } from "../rewrite/origins-in-messages.js";
import type { Turn } from "../rules/action.js";
import { applyReplyRules, applyRequestRules } from "../rules/run.js";
import { adaptHeaders } from "./adapt-headers.js";
import { dropSwapMark } from "./live-reload.js";
import { askPlugins, showPlugins } from "./plugins.js";
import { rewriteBody } from "./rewrite-body.js";
import type { Outcome, Site } from "./site.js";
import { firstAnswer } from "./sources.js";

/** The one way through: request rules, the first source that answers, reply rules, rewrites. */
export async function runPipeline(site: Site, request: ReplayRequest): Promise<Outcome> {
  const { settings, rules, plugins } = site;
  const { origin } = request.headers;
  const view = request.local?.rewrite ? request.local : undefined;
  let entry: Data | undefined;
  const turn: Turn = { request, scope: () => ({ request: viewOf(request), entry }) };

  if (request.unread && (site.readsRequestBodies || view)) await holdBody(request, LIMITS.requestBodyBytes);
  if (settings.liveReload) dropSwapMark(request);
  const cookies = view && site.cookies.handOver(request);
  if (view) delocalizeRequest(request, site.origins, view);
  const pending = rules.length ? await applyRequestRules(rules, turn) : rules;
  if (plugins.length) turn.answer ??= await askPlugins(plugins, request);

  const outcome = turn.answer ? { reply: turn.answer } : await firstAnswer(site, request, turn.forward, origin);
  let { reply } = outcome;

  if (site.readsEntries && outcome.match && reply.source !== "miss")
    entry = await site.recording.variablesOf(outcome.match.entry);
  if (pending.length) reply = await applyReplyRules(pending, turn, reply);
  if (plugins.length && !reply.abort) reply = await showPlugins(plugins, request, reply);
  if (site.edits || view || outcome.match?.differences)
    reply = await rewriteBody(site, request, outcome, reply, turn.scope);
  if (reply.source !== "live") {
    if (settings.cache === "recorded") reply = answerCondition(request, reply);
    if (request.headers.range) reply = answerRange(request, reply);
  }
  if (settings.compress) reply = await site.compressor.compress(request, reply);
  reply = adaptHeaders(site, request, reply, { origin, cookies, answeredBy: outcome.host });
  if (settings.delay) await pause(request, settings.delay === "recorded" ? (outcome.duration ?? 0) : settings.delay);
  return reply === outcome.reply ? outcome : { ...outcome, reply };
}
