import type { Rule } from "../../config/rules/rule.js";
import { withHeader } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import { scopeOf } from "../../messages/http/request-view.js";
import { editedBy, isInOwnWords, withBody } from "../../messages/http/response.js";
import { gatherResponse, isWhole } from "../../messages/http/whole-body.js";
import { batchIn, requestsIn } from "../../messages/protocols/index.js";
import type { Batch, CallResponse } from "../../messages/protocols/protocol.js";
import { tryJson } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { leastSure, withAllCookies } from "../sources/joined.js";
import type { Outcome } from "../sources/source.js";
import type { Context, RequestStage } from "../stage.js";

/**
 * A rule for one operation is meant for that call, not for the batch that it happens to be in. So such a batch is taken
 * apart, each call goes the rest of the way by `respondAlone`, and their responses are joined.
 */
export function splitForRules(
  rules: readonly Rule[],
  respondAlone: (context: Context, isFirst: boolean) => Promise<Outcome>,
): RequestStage {
  const byContent = rules.filter(({ when }) => when.needsBody);

  async function respond(context: Context, batch: Batch, calls: readonly ReplayRequest[]): Promise<Outcome> {
    const outcomes: Outcome[] = [];
    const responses: CallResponse[] = [];
    for (const [index, request] of calls.entries()) {
      const own: Context = { ...context, request, scope: () => scopeOf(request, own.entry) };
      const outcome = await respondAlone(own, index === 0);
      const served = await gatherResponse(outcome.response, LIMITS.resendWaitMs);
      if (served.abort) return outcome;
      const isUsable =
        isWhole(served) &&
        served.source !== "miss" &&
        !isInOwnWords(served) &&
        tryJson(served.body.toString()) !== undefined;
      responses.push(
        isUsable
          ? { status: served.status, body: served.body.toString() }
          : batch.failure(`server-replay: ${served.why ?? `status ${served.status}`}`, index),
      );
      outcomes.push(outcome);
    }
    const own = outcomes.map(({ response }) => response);
    const worst = leastSure(own);
    const { status, body } = batch.join(responses);
    const headers = withHeader(withAllCookies(worst.headers, own), "content-type", "application/json");
    return {
      response: editedBy(
        withBody({ ...worst, status, headers }, Buffer.from(body)),
        ...own.flatMap((one) => one.editedBy ?? []),
      ),
    };
  }

  return (context) => {
    const { request } = context;
    const batch = byContent.length ? batchIn(request) : undefined;
    const calls = batch && requestsIn(batch, request);
    const isMeant =
      calls?.length &&
      [request, ...calls].some((one) => byContent.some(({ when }) => when.needsStatus || when.holds(one)));
    return batch && calls && isMeant ? respond(context, batch, calls) : undefined;
  };
}
