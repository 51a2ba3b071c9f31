import type { LiveTarget, UpstreamClient, UpstreamOptions } from "../net/upstream/client.js";
import type { BoundRecorder } from "../record/recorder.js";
import type { Lookup } from "./lookup.js";
import type { AnswerSource, Outcome } from "./source.js";

interface Options {
  readonly upstream: UpstreamClient;
  readonly recorder: BoundRecorder | undefined;
  readonly settings: UpstreamOptions;
}

/** The live server, by way of the recorder if there is one. */
export function fromLive({ upstream, recorder, settings }: Options): AnswerSource {
  async function serve(lookup: Lookup, target: LiveTarget): Promise<Outcome> {
    const asking =
      recorder && !lookup.skipsRecording
        ? recorder.ask(lookup, target)
        : upstream.ask(lookup.request, target, settings);
    return { reply: await asking, host: target.host };
  }
  return (lookup) => {
    const { target } = lookup;
    return target && { source: "live", serve: () => serve(lookup, target) };
  };
}
