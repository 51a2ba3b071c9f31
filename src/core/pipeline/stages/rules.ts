import { askPlugins, type Plugin, showPlugins } from "../../config/rules/plugins.js";
import type { Rule } from "../../config/rules/rule.js";
import { applyRequestRules, applyResponseRules } from "../../config/rules/run.js";
import { holdBody } from "../../messages/http/request.js";
import type { ResponseCache } from "../../model/archive/response-cache.js";
import { LIMITS } from "../../util/limits.js";
import type { RequestStage, ResponseStage } from "../stage.js";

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
