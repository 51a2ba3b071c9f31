import { askPlugins, type Plugin, showPlugins } from "../../config/rules/plugins.js";
import type { Rule } from "../../config/rules/rule.js";
import { applyRequestRules, applyResponseRules } from "../../config/rules/run.js";
import { holdBody } from "../../messages/http/request.js";
import { slowUpload } from "../../messages/http/slow-upload.js";
import type { ResponseCache } from "../../model/archive/response-cache.js";
import { LIMITS } from "../../util/limits.js";
import type { RequestStage, ResponseStage } from "../stage.js";

/** A body may be read before the rules run. So a `throttle` that is sure to hold, whatever is in it, begins here. */
export function throttleUploads(rules: readonly Rule[]): RequestStage | undefined {
  const sure = rules.filter(
    ({ config, when }) => config.throttle && config.chance === undefined && !when.needsBody && !when.needsStatus,
  );
  if (!sure.length) return undefined;
  return ({ request }) => {
    const rate =
      request.unread && sure.findLast((rule) => rule.remaining > 0 && rule.when.holds(request))?.config.throttle;
    return rate ? slowUpload(request, rate) : undefined;
  };
}

/** Reads the body of each request if `always`, and else of those whose origins are mapped back. */
export function readBody(always: boolean): RequestStage {
  return ({ request }) =>
    request.unread && (always || request.local?.rewrite) ? holdBody(request, LIMITS.requestBodyBytes) : undefined;
}

export function requestRules(rules: readonly Rule[]): RequestStage {
  return async (context) => {
    context.pendingRules = await applyRequestRules(rules, context);
  };
}

export function requestPlugins(plugins: readonly Plugin[]): RequestStage {
  return async (context) => {
    context.ruleResponse ??= await askPlugins(plugins, context.request);
  };
}

/** Reads the entry for the variables that name it. */
export function readEntry(responseCache: ResponseCache): ResponseStage {
  return async (context, response) => {
    const { match } = context.outcome;
    if (match && response.source !== "miss") context.entry = await responseCache.variablesOf(match.entry);
    return response;
  };
}

export const responseRules: ResponseStage = (context, response) =>
  context.pendingRules.length ? applyResponseRules(context.pendingRules, context, response) : response;

export function responsePlugins(plugins: readonly Plugin[]): ResponseStage {
  return ({ request }, response) => (response.abort ? response : showPlugins(plugins, request, response));
}
