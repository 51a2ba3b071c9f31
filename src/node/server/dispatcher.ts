import { linePattern } from "../../core/config/rules/values.js";
import { hostMatches, hostnameOf, type Origin, portOf } from "../../core/messages/http/address.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import { contextFor, responseToError, runPipeline } from "../../core/pipeline/run.js";
import type { Outcome } from "../../core/pipeline/sources/source.js";
import { checkCredentials } from "../../core/pipeline/stages/authenticate.js";
import type { Journal } from "../control/journal.js";
import type { Service } from "../net/service.js";
import type { UpstreamClient } from "../net/upstream/client.js";
import type { Snapshots } from "./snapshots.js";

/** Sends each request from the network down the current pipeline, and notes it in the journal. */
export class Dispatcher implements Service {
  constructor(
    private readonly snapshots: Snapshots,
    private readonly journal: Journal,
    private readonly upstream: UpstreamClient,
  ) {}

  async respond(request: ReplayRequest): Promise<ReplayResponse> {
    const startedAt = Date.now();
    const lease = this.snapshots.lease();
    const upload = this.journal.watchUpload(request);
    const context = contextFor(request);
    let outcome: Outcome;
    try {
      outcome = await runPipeline(this.snapshots.seenBy(request.headers).pipeline, context);
    } catch (error) {
      outcome = { response: responseToError(error) };
    } finally {
      lease.release();
    }
    const response = outcome.unlisted ? outcome.response : this.journal.add(request, upload, outcome, startedAt);
    return context.pass ? { ...response, headers: [...response.headers, context.pass] } : response;
  }

  connect(target: Origin, credentials: string | undefined): ReturnType<Service["connect"]> {
    const { settings } = this.snapshots.current;
    const names = [hostnameOf(target.host), `${hostnameOf(target.host)}:${portOf(target)}`];
    const passes = settings.tunnel.some((host) =>
      typeof host === "string" ? hostMatches(host, target) : names.some((name) => linePattern(host).test(name)),
    );
    return (
      checkCredentials(settings, credentials, true) ?? (passes ? this.upstream.connect(target, settings) : "intercept")
    );
  }
}
