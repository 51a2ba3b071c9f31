import { discard, type Reply } from "../core/reply.js";
import { isPreflight } from "../core/request.js";
import type { Turn } from "./action.js";
import type { Rule } from "./rule.js";

/** A rule that would answer is not used up by a request that an earlier rule has answered. */
function applies(rule: Rule, turn: Turn, status?: number): boolean {
  if (rule.remaining <= 0 || !rule.when.holds(turn.request, status)) return false;
  if (rule.answers && turn.answer && rule.config.times !== undefined) return false;
  // A 503 or a 429 is meant for the request itself. On its preflight it would only show as a CORS error.
  if (isPreflight(turn.request) && !rule.config.when?.method && !rule.config.forward) return false;
  rule.remaining--;
  return true;
}

async function actOnRequest(rule: Rule, turn: Turn): Promise<void> {
  for (const behavior of rule.behaviors) await behavior.onRequest?.(turn);
}

/** Applies the rules that the request alone decides. Returns those, and the ones that wait for a status. */
export async function applyRequestRules(rules: readonly Rule[], turn: Turn): Promise<Rule[]> {
  const pending: Rule[] = [];
  for (const rule of rules) {
    if (rule.when.needsStatus) pending.push(rule);
    else if (applies(rule, turn)) {
      pending.push(rule);
      await actOnRequest(rule, turn);
    }
  }
  return pending;
}

export async function applyReplyRules(pending: readonly Rule[], turn: Turn, original: Reply): Promise<Reply> {
  let reply = original;
  for (const rule of pending) {
    if (rule.when.needsStatus) {
      const late: Turn = { request: turn.request, scope: turn.scope };
      if (!applies(rule, late, reply.status)) continue;
      await actOnRequest(rule, late);
      if (late.answer) discard(reply);
      reply = late.answer ?? reply;
    }
    for (const behavior of reply.abort ? [] : rule.behaviors) reply = (await behavior.onReply?.(turn, reply)) ?? reply;
  }
  return reply;
}
