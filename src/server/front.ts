import type { Controls } from "../control/controls.js";
import { hostMatches, hostnameOf, type Origin, portOf } from "../core/address.js";
import { codeOf, messageOf } from "../core/errors.js";
import { once } from "../core/lazy.js";
import { plainReply, type Reply } from "../core/reply.js";
import type { ReplayRequest } from "../core/request.js";
import { BrokenBody } from "../core/streams.js";
import type { Service } from "../net/service.js";
import { linePattern } from "../rules/values.js";
import { answerChatter } from "./browser-chatter.js";
import { admit, applyPlace, checkCredentials, placeOf } from "./guards.js";
import type { Journal } from "./journal.js";
import { LIVE_RELOAD_PATH } from "./live-reload.js";
import { runPipeline } from "./pipeline.js";
import type { Outcome, Site } from "./site.js";
import type { SiteKeeper } from "./site-keeper.js";

const CONTROL_PATH = /^\/__replay(?:\/|$)/;

function failure(error: unknown): Reply {
  if (error instanceof BrokenBody)
    return plainReply(
      codeOf(error.cause) === "ETIMEDOUT" ? 504 : 502,
      "live",
      `a body broke off before its end (${messageOf(error.cause)})`,
    );
  return plainReply(500, "rule", `the request can't be answered: ${messageOf(error)}`);
}

/** Takes each request from the network: checks it, sends it to the control app or down the pipeline, and notes it. */
export class Front implements Service {
  /** The server's own, once it listens. */
  port = 0;
  // Express takes long to load, and replayed requests never need it.
  readonly #control = once(async () => (await import("../control/bridge.js")).createBridge(this.controls));

  constructor(
    private readonly keeper: SiteKeeper,
    private readonly journal: Journal,
    private readonly controls: Controls,
  ) {}

  async answer(request: ReplayRequest): Promise<Reply> {
    const startedAt = Date.now();
    const lease = this.keeper.lease();
    const { site } = lease;
    let upload: ReturnType<Journal["watchUpload"]>;
    let outcome: Outcome;
    try {
      const place = placeOf(
        site,
        request.asked,
        request.arrival === "direct",
        site.embedded ? portOf(request.asked) : this.port,
      );
      const refusal = admit(site, request, place);
      // A middleware leaves names that it doesn't know to its host.
      if (refusal && !place && site.embedded) return { ...refusal, source: "miss" };
      if (refusal || !place) outcome = { reply: refusal as Reply };
      else {
        if (CONTROL_PATH.test(request.address.path) && (place.own || this.#isLiveReload(site, request)))
          return await this.#answerControl(site, request);
        const chatter = answerChatter(site, request);
        if (chatter) return chatter;
        applyPlace(site, request, place);
        upload = this.journal.watchUpload(request);
        outcome = await runPipeline(site, request);
      }
    } catch (error) {
      outcome = { reply: failure(error) };
    } finally {
      lease.release();
    }
    return this.journal.add(request, upload, outcome, startedAt);
  }

  connect(target: Origin, credentials: string | undefined): "intercept" | "pass" | Reply {
    const { settings } = this.keeper.site;
    const names = [hostnameOf(target.host), `${hostnameOf(target.host)}:${portOf(target)}`];
    const passes = settings.tunnel.some((host) =>
      typeof host === "string" ? hostMatches(host, target) : names.some((name) => linePattern(host).test(name)),
    );
    return checkCredentials(settings, credentials, true) ?? (passes ? "pass" : "intercept");
  }

  #isLiveReload({ settings }: Site, { address }: ReplayRequest): boolean {
    return settings.liveReload === true && address.path === LIVE_RELOAD_PATH;
  }

  async #answerControl(site: Site, request: ReplayRequest): Promise<Reply> {
    return this.#isLiveReload(site, request) ? site.liveReload.connect(request) : (await this.#control())(request);
  }
}
