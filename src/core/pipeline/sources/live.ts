import type { Settings } from "../../config/settings.js";
import { urlOf } from "../../messages/http/address.js";
import type { LiveTarget } from "../../messages/http/live-target.js";
import { discard, type ReplayResponse } from "../../messages/http/response.js";
import { labelOf } from "../../model/har/entry.js";
import type { Sessions } from "../../replay/session/sessions.js";
import type { BoundRecorder, LiveServers } from "./live-servers.js";
import type { Lookup } from "./lookup.js";
import type { Replayer } from "./recorded/replayer.js";
import type { Review } from "./recorded/review.js";
import type { Outcome, ResponseSource } from "./source.js";

interface Options {
  readonly review: Review;
  readonly upstream: LiveServers;
  readonly recorder: BoundRecorder | undefined;
  readonly replay: Replayer;
  readonly settings: Settings;
  readonly sessions: Sessions;
}

/** The live server, by way of the recorder if there is one. */
export function fromLive({ upstream, recorder, replay, review, settings, sessions }: Options): ResponseSource {
  /** The request has its line in the log by the time that its body fails. */
  async function forward(lookup: Lookup, target: LiveTarget): Promise<ReplayResponse> {
    const { request } = lookup;
    const response = await upstream.ask(request, target, settings);
    review.afterUnrecorded(lookup, response.status);
    sessions.noteLive(request, response);
    if (!Buffer.isBuffer(response.body))
      response.body.on("error", (error) => {
        if (!request.client?.isDone)
          sessions.notify(
            `broken  ${request.method} ${urlOf(request.address)}  the live server's response broke off (${error.message})`,
          );
      });
    return response;
  }

  async function serve(lookup: Lookup, target: LiveTarget): Promise<Outcome> {
    const { host } = target;
    if (!recorder || lookup.isIgnored) return { response: await forward(lookup, target), host };
    const { response, reason, standIn } = await recorder.ask(lookup, target);
    const { usableMatch } = lookup;
    const recorded = standIn && usableMatch ? await replay(lookup, usableMatch) : undefined;
    if (!recorded || !usableMatch) return { response, host, reason: `asked, since ${reason}` };
    discard(response);
    const why = `${labelOf(usableMatch.entry)}: a recorded response that may be out of date, since ${standIn}`;
    return { ...recorded, response: { ...recorded.response, source: "nearest", why } };
  }
  return (lookup) => {
    const { target } = lookup;
    return target && { source: "live", serve: () => serve(lookup, target) };
  };
}
