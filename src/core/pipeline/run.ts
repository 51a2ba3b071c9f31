import type { ReplayRequest } from "../messages/http/request.js";
import { scopeOf } from "../messages/http/request-view.js";
import { asJsonIfNeeded, plainResponse, type ReplayResponse } from "../messages/http/response.js";
import { BrokenBody } from "../messages/http/streams.js";
import { codeOf, messageOf, UsageError } from "../util/errors.js";
import { serveFirst } from "./sources/index.js";
import type { Outcome } from "./sources/source.js";
import type { Context, Pipeline, ResponseStage } from "./stage.js";

export function contextFor(request: ReplayRequest): Context {
  const context: Context = {
    request,
    origin: request.headers.origin,
    referer: request.headers.referer,
    host: undefined,
    cookies: [],
    pendingRules: [],
    entry: undefined,
    scope: () => scopeOf(request, context.entry),
  };
  return context;
}

function inAcceptedForm(outcome: Outcome, { headers }: ReplayRequest): Outcome {
  const response = asJsonIfNeeded(outcome.response, headers);
  return response === outcome.response ? outcome : { ...outcome, response };
}

/**
 * Most stages have nothing to wait for, and an `await` on each would cost more than their work. So would an iterator,
 * which an async function has to allocate at each step.
 */
export async function runPipeline(
  { onRequest, lookUp, prepare, sources, onResponse }: Pipeline,
  context: Context,
): Promise<Outcome> {
  for (let index = 0; index < onRequest.length; index++) {
    const result = onRequest[index]?.(context);
    const ended = result instanceof Promise ? await result : result;
    if (ended) return ended;
  }
  const prepared = prepare(lookUp(context));
  const lookup = prepared instanceof Promise ? await prepared : prepared;
  const served = serveFirst(sources, lookup);
  // Rules and plugins must see a miss as the client would.
  const outcome = inAcceptedForm(served instanceof Promise ? await served : served, context.request);
  const responding = Object.assign(context, { lookup, outcome });
  let { response } = responding.outcome;
  for (let index = 0; index < onResponse.length; index++) {
    const result = (onResponse[index] as ResponseStage)(responding, response);
    response = result instanceof Promise ? await result : result;
  }
  return response === responding.outcome.response ? responding.outcome : { ...responding.outcome, response };
}

/** Never rejects, even if there is no pipeline for this request. */
export async function outcomeOf(
  request: ReplayRequest,
  pipelineFor: (request: ReplayRequest) => Pipeline,
): Promise<Outcome> {
  const context = contextFor(request);
  let outcome: Outcome;
  try {
    outcome = await runPipeline(pipelineFor(request), context);
  } catch (error) {
    outcome = { response: responseToError(error) };
  }
  return inAcceptedForm(context.pass ? { ...outcome, pass: context.pass } : outcome, request);
}

/** The response for an error that no stage caught. */
function responseToError(error: unknown): ReplayResponse {
  if (error instanceof UsageError) return plainResponse(400, "miss", error.message);
  if (error instanceof BrokenBody)
    return plainResponse(
      codeOf(error.cause) === "ETIMEDOUT" ? 504 : 502,
      "live",
      `a body broke off before its end (${messageOf(error.cause)})`,
    );
  return plainResponse(500, "rule", `the request can't be served: ${messageOf(error)}`);
}
