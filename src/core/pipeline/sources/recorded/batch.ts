import { withoutBodyBound } from "../../../messages/http/checksums.js";
import type { Batch, CallResponse } from "../../../messages/protocols/protocol.js";
import type { Archive } from "../../../model/archive/archive.js";
import type { Match } from "../../../model/match/match.js";
import { withCallIds } from "../../../replay/session/rebinding.js";
import { LIMITS } from "../../../util/limits.js";
import { leastSure, withAllCookies } from "../joined.js";
import type { Lookup } from "../lookup.js";
import { batchTooLarge, notRecorded } from "../misses/miss-responses.js";
import { type Choice, firstChoice, type Outcome, type ResponseSource } from "../source.js";
import type { Review } from "./review.js";

interface Options {
  readonly review: Review;
  /** The sources that can serve one call from the recording. */
  readonly recorded: readonly ResponseSource[];
  readonly archive: Archive;
}

/** A batch whose calls were recorded alone, or in other batches. */
export function fromBatch({ recorded, archive: { matcher, timeline }, review }: Options): ResponseSource {
  const choiceFor = (call: Lookup): Choice | undefined => firstChoice(recorded, call);

  /** A batch that was itself recorded gets that response, unless a write lies between it and one that is due to a call. */
  function isWholeCurrent(whole: Match | undefined, choices: readonly (Choice | undefined)[]): boolean {
    return (
      whole !== undefined &&
      !choices.some(
        (choice) => choice?.source === "har" && choice.match && timeline.areApart(choice.match.entry, whole.entry),
      )
    );
  }

  async function respondToCall(
    call: Lookup,
    batch: Batch,
    index: number,
  ): Promise<{ response: CallResponse; outcome: Outcome }> {
    const served = await choiceFor(call)?.serve();
    const body = served && served.response.source !== "miss" ? served.response.body : undefined;
    if (served && Buffer.isBuffer(body))
      return {
        outcome: served,
        response: {
          status: served.response.status,
          body: served.match ? withCallIds(body.toString(), served.match) : body.toString(),
        },
      };
    review.afterUnrecorded(call);
    const near = matcher.nearMisses(call.asked);
    const response = served?.response ?? notRecorded(call.request, near);
    return {
      outcome: { response: { ...response, source: "miss" }, near },
      response: batch.failure(`server-replay: ${response.why}`, index),
    };
  }

  async function serve(lookup: Lookup, batch: Batch): Promise<Outcome | undefined> {
    const parts: Awaited<ReturnType<typeof respondToCall>>[] = [];
    let length = 0;
    // Each call is looked up only after the one before it has moved the session on.
    for (const [index, call] of lookup.calls().entries()) {
      const part = await respondToCall(call, batch, index);
      length += part.response.body.length;
      if (length > LIMITS.messageBytes) return { response: batchTooLarge(lookup.request) };
      parts.push(part);
    }
    const outcomes = parts.map(({ outcome }) => outcome);
    const model = outcomes.find(({ match }) => match) ?? outcomes.find(({ file, host }) => file ?? host);
    if (!model) return undefined;
    const responses = outcomes.map(({ response }) => response);
    const { source } = leastSure(responses);
    if (source === "miss" && lookup.target) return undefined;
    const { status, body } = batch.join(parts.map(({ response }) => response));
    const why =
      outcomes
        .flatMap(({ response }, index) => (response.why ? `call ${index + 1}: ${response.why}` : []))
        .join("; ") || undefined;
    const headers = withAllCookies(withoutBodyBound(model.response.headers), responses);
    const bindings = outcomes.flatMap(({ match }) => match?.bindings ?? []);
    return {
      response: {
        // Also for a miss, since a client would take a 404 for the failure of every call.
        status,
        source,
        why,
        headers,
        body: Buffer.from(body),
      },
      match: model.match && { ...model.match, bindings, withIds: undefined },
      near: outcomes.flatMap(({ near }) => near ?? []),
      host: model.host,
    };
  }

  return (lookup) => {
    const batch = lookup.skipsRecording ? undefined : lookup.batch;
    if (!batch) return undefined;
    const choices = lookup.calls().map(choiceFor);
    const whole = lookup.usableMatch;
    const isNextWrite = whole && timeline.isProvenWrite(whole.entry) && !lookup.asked.position.wasGiven(whole.entry);
    if (
      choices.every((choice) => choice?.source !== "file" && choice?.source !== "derived") &&
      (isNextWrite || isWholeCurrent(whole, choices))
    )
      return undefined;
    if (lookup.target || whole ? !choices.every(Boolean) : !choices.some(Boolean)) return undefined;
    return {
      source: choices.every((choice) => choice?.source === "har") ? "har" : "nearest",
      serve: () => serve(lookup, batch),
    };
  };
}
