import { isPreflight } from "../../messages/http/request.js";
import { discard, editedBy, markIfEdited, type ReplayResponse } from "../../messages/http/response.js";
import { UsageError } from "../../util/errors.js";
import type { RuleContext } from "./action.js";
import type { Rule } from "./rule.js";

/** A rule that would respond is not used up by a request that an earlier rule has served. */
function applies(rule: Rule, context: RuleContext, status?: number): boolean {
  if (rule.remaining <= 0 || !rule.when.holds(context.request, status)) return false;
  if (rule.responds && context.ruleResponse && rule.config.times !== undefined) return false;
  // A 503 or a 429 is meant for the request itself. On its preflight it would only show as a CORS error.
  if (isPreflight(context.request) && !rule.config.when?.method && !rule.config.forward) return false;
  rule.isUsed = true;
  if (!rule.picks(context.request)) return false;
  rule.remaining--;
  return true;
}

async function actOnRequest(rule: Rule, context: RuleContext): Promise<void> {
  const { host } = context.request.address;
  const hadResponse = context.ruleResponse !== undefined;
  for (const behavior of rule.behaviors) await behavior.onRequest?.(context);
  if (context.ruleResponse && !hadResponse) context.ruleResponse = editedBy(context.ruleResponse, rule.cause);
  if (rule.keepsHost && context.request.address.host !== host)
    throw new UsageError(`${rule.label} changes the host, which only one in the config may`);
}

/** Applies the rules that the request alone decides. Returns those, and the ones that wait for a status. */
export async function applyRequestRules(rules: readonly Rule[], context: RuleContext): Promise<Rule[]> {
  const pending: Rule[] = [];
  for (const rule of rules) {
    if (rule.when.needsStatus) pending.push(rule);
    else if (applies(rule, context)) {
      pending.push(rule);
      await actOnRequest(rule, context);
    }
  }
  return pending;
}

export async function applyResponseRules(
  pending: readonly Rule[],
  context: RuleContext,
  original: ReplayResponse,
): Promise<ReplayResponse> {
  let response = original;
  for (const rule of pending) {
    if (rule.when.needsStatus) {
      const late: RuleContext = { request: context.request, scope: context.scope };
      if (!applies(rule, late, response.status)) continue;
      await actOnRequest(rule, late);
      if (late.ruleResponse) discard(response);
      response = late.ruleResponse ?? response;
    }
    const before = response;
    for (const behavior of response.abort ? [] : rule.behaviors)
      response = (await behavior.onResponse?.(context, response)) ?? response;
    response = markIfEdited(response, before, rule.cause);
  }
  return response;
}
