import type { Controls } from "../control/controls.js";
import { hostMatches, hostnameOf, type Origin, portOf } from "../core/address.js";
import { codeOf, messageOf } from "../core/errors.js";
import { once } from "../core/lazy.js";
import { emptyReply, plainReply, type Reply } from "../core/reply.js";
import type { ReplayRequest } from "../core/request.js";
import { BrokenBody } from "../core/streams.js";
import type { Service } from "../net/service.js";
import { linePattern } from "../rules/values.js";
import { answerChatter, isRoutineProbe } from "./browser-chatter.js";
import { admit, checkCredentials } from "./guards.js";
import type { Journal } from "./journal.js";
import { LIVE_RELOAD_PATH } from "./live-reload.js";
import { runPipeline } from "./pipeline.js";
import { applyPlace, type Place, Places } from "./places.js";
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
  readonly #places = new Places();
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
      const place = this.#places.of(site, request, this.port);
      // A middleware leaves names that it doesn't know to its host.
      if (!place && site.embedded) return emptyReply(404, "miss", []);
      const refusal = admit(site, request, place);
      if (refusal || !place) return this.journal.add(request, undefined, { reply: refusal as Reply }, startedAt);
      const aside = this.#answerAside(site, request, place);
      if (aside) return await aside;
      applyPlace(site, request, place);
      upload = this.journal.watchUpload(request);
      outcome = await runPipeline(site, request);
      if (outcome.reply.source === "miss" && !site.embedded && isRoutineProbe(request)) {
        outcome = { reply: plainReply(404, "rule", "not recorded, but only the browser itself asks for it") };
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

  /** Requests that are no part of the replay, and stay out of the journal. */
  #answerAside(site: Site, request: ReplayRequest, place: Place): Reply | Promise<Reply> | undefined {
    const { path } = request.address;
    if (path === LIVE_RELOAD_PATH && site.settings.liveReload) return site.liveReload.connect(request);
    if (place.own && CONTROL_PATH.test(path)) return this.#control().then((answer) => answer(request));
    return answerChatter(site, request);
  }
}
