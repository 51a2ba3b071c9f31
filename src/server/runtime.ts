import type { Settings, SettingsSource } from "../config/settings.js";
import type { Controls } from "../control/controls.js";
import { once } from "../core/lazy.js";
import type { Verification } from "../core/listings.js";
import type { Reporter } from "../core/reporter.js";
import { closeHars } from "../har/collection.js";
import { Certificates } from "../net/certificates.js";
import { Port } from "../net/port.js";
import { TlsGate } from "../net/tls-gate.js";
import { SharedCookies } from "../rewrite/cookies.js";
import { Compressor } from "../rewrite/negotiate.js";
import { LiveServer } from "../sources/live.js";
import { RecordFile } from "../sources/record-file.js";
import { Recorder } from "../sources/recorder.js";
import { Front } from "./front.js";
import { Journal } from "./journal.js";
import { LiveReload } from "./live-reload.js";
import { load, Reloader, stampOf } from "./reloader.js";
import { SiteKeeper } from "./site-keeper.js";

export interface RuntimeOptions {
  readonly source: SettingsSource;
  readonly settings: Settings;
  readonly reporter: Reporter;
  /** Whether requests come from someone else's server rather than a port of its own. */
  readonly embedded: boolean;
}

/** One running server: everything that it owns, from start to close. */
export class Runtime implements Controls {
  readonly journal = new Journal();
  readonly front: Front;
  url = "";
  #port: Port | undefined;
  #reloader: Reloader | undefined;

  private constructor(
    readonly keeper: SiteKeeper,
    readonly certificates: Certificates,
  ) {
    this.front = new Front(keeper, this.journal, this);
  }

  /** `onReady` is called before the first request can arrive. */
  static async start(options: RuntimeOptions, onReady?: (runtime: Runtime) => void): Promise<Runtime> {
    const { settings, reporter, embedded } = options;
    for (const warning of settings.warnings) reporter.warn(warning);
    const certificates = new Certificates(settings);
    certificates.use(settings.certificates);
    if (settings.caCert) await certificates.authority();
    const stamp = await stampOf(settings);
    const loaded = await load(settings, reporter);
    const live = new LiveServer();
    let recorder: Recorder | undefined;
    let runtime: Runtime | undefined;
    try {
      recorder = settings.record
        ? new Recorder(await RecordFile.open(settings.record, reporter), live, reporter)
        : undefined;
      const services = {
        live,
        recorder,
        embedded,
        liveReload: new LiveReload(),
        compressor: new Compressor(),
        cookies: new SharedCookies(),
      };
      runtime = new Runtime(new SiteKeeper(services, loaded), certificates);
      onReady?.(runtime);
      if (!embedded) await runtime.#listen(settings, reporter);
      if (settings.watch)
        runtime.#reloader = new Reloader(options.source, runtime.keeper, certificates, reporter, stamp);
      await runtime.#reloader?.start();
      return runtime;
    } catch (error) {
      await (runtime ? runtime.close() : Promise.all([closeHars(loaded.files), recorder?.close()]));
      throw error;
    }
  }

  /** With a session's name, only that session's positions are rewound. */
  reset(session?: string): void {
    const { recording, rules, cookies } = this.keeper.site;
    recording.matcher.playback.reset(session);
    if (session !== undefined) return;
    for (const rule of rules) rule.reset();
    cookies.clear();
    this.journal.clear();
  }

  verify(): Verification {
    const failures = this.keeper.site.rules.flatMap((rule) => rule.failures());
    const misses = [...this.journal.misses];
    return { ok: !misses.length && !failures.length, misses, failures };
  }

  readonly close = once(async (): Promise<void> => {
    await Promise.all([this.#port?.close(), this.#reloader?.close()]);
    const { live, recorder } = this.keeper.site;
    try {
      await recorder?.close();
    } finally {
      live.close();
      await this.keeper.close();
    }
  });

  async #listen({ port, host }: Settings, reporter: Reporter): Promise<void> {
    const matters = (hostname: string): boolean =>
      hostname === "localhost" || this.keeper.site.origins.named(hostname) !== undefined;
    this.#port = new Port(this.front, new TlsGate(this.certificates, reporter, matters));
    this.front.port = await this.#port.listen(port, host);
    const isLocalhost = host === undefined || /^(?:0\.0\.0\.0|::|127\.0\.0\.1|\[?::1\]?)$/.test(host);
    this.url = `http://${isLocalhost ? "localhost" : host.includes(":") && host[0] !== "[" ? `[${host}]` : host}:${this.front.port}`;
  }
}
