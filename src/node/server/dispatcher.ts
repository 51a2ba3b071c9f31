import { linePattern } from "../../core/config/rules/values.js";
import { hostMatches, hostnameOf, type Origin, portOf } from "../../core/messages/http/address.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import { outcomeOf } from "../../core/pipeline/run.js";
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
    const outcome = await outcomeOf(request, ({ headers }) => this.snapshots.seenBy(headers).pipeline);
    lease.release();
    const response = outcome.unlisted ? outcome.response : this.journal.add(request, upload, outcome, startedAt);
    return outcome.pass ? { ...response, headers: [...response.headers, outcome.pass] } : response;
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
