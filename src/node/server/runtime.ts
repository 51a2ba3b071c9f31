import { checkPush } from "../../core/config/push.js";
import { checkScenario, type Settings } from "../../core/config/settings.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import { Masker } from "../../core/messages/mask/masker.js";
import { SharedCookies } from "../../core/pipeline/rewrite/shared-cookies.js";
import { OpenConnections } from "../../core/replay/sockets/open-connections.js";
import { present } from "../../core/util/data.js";
import { once } from "../../core/util/lazy.js";
import type { HeldListing, Verification } from "../../core/util/listings.js";
import type { Reporter } from "../../core/util/reporter.js";
import { configFileFor } from "../config/file.js";
import type { SettingsSource } from "../config/load-settings.js";
import { maskKeyIn } from "../config/mask-key.js";
import type { Controls } from "../control/controls.js";
import { EditorPort } from "../control/editing/editor-port.js";
import { Trash } from "../control/editing/trash.js";
import { Journal } from "../control/journal.js";
import { LiveReload } from "../control/live-reload.js";
import { closeHars } from "../har/read/collection.js";
import { LearningThreads } from "../learning/threads.js";
import { Certificates } from "../net/certificates.js";
import { Port } from "../net/port.js";
import { TlsGate } from "../net/tls-gate.js";
import { UpstreamClient } from "../net/upstream/client.js";
import { RecordFile } from "../record/record-file.js";
import { Recorder } from "../record/recorder.js";
import { dataFolder } from "../util/data-folder.js";
import { Dispatcher } from "./dispatcher.js";
import type { AppUnderTest } from "./host/app-under-test.js";
import { load, stampOf } from "./load.js";
import { Reloader } from "./reloader.js";
import type { Loaded, Services } from "./snapshot.js";
import { Snapshots } from "./snapshots.js";
import { neverApplied, warningsAtStart } from "./warnings.js";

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
  readonly liveReload = new LiveReload(this.journal, () => this.url);
  /** It is closed until the command opens it. */
  readonly editor: EditorPort = new EditorPort(this);
  readonly trash: Trash = new Trash(() => configFileFor(this.snapshots.current.settings));
  readonly snapshots: Snapshots;
  readonly dispatcher: Dispatcher;
  url = "";
  /** Set before closing if the run went wrong, so that it may not have used all that it needs. */
  hasFailed = false;
  appUnderTest: AppUnderTest | undefined;
  readonly #connections = new OpenConnections();
  readonly #cookies = new SharedCookies();
  readonly #learner = new LearningThreads();
  readonly #reporter: Reporter;
  readonly #masker: Masker;
  #portNumber = 0;
  #port: Port | undefined;
  #reloader: Reloader | undefined;

  private constructor(
    loaded: Loaded,
    readonly certificates: Certificates,
    private readonly upstream: UpstreamClient,
    readonly recorder: Recorder | undefined,
    readonly maskKey: () => Buffer,
    { embedded, reporter }: RuntimeOptions,
  ) {
    this.#reporter = reporter;
    this.#masker = new Masker({ redact: true, maskKey });
    // Express takes long to load, and replayed requests never need it.
    const bridge = once(async () => {
      const [{ createBridge }, { createApp }] = await Promise.all([
        import("../control/bridge.js"),
        import("../control/app.js"),
      ]);
      return createBridge(createApp(this));
    });
    const services: Services = {
      upstream,
      recorder,
      maskKey,
      notify: (message) => this.snapshots.current.settings.quiet || reporter.info(message),
      embedded,
      learner: this.#learner,
      liveReload: this.liveReload,
      cookies: this.#cookies,
      connections: this.#connections,
      control: async (request) => (await bridge())(request),
      editor: this.editor,
      port: embedded ? undefined : () => this.#portNumber,
      runSecret: crypto.randomUUID(),
      appUnderTest: () => this.appUnderTest,
    };
    this.snapshots = new Snapshots(services, loaded);
    if (recorder) this.journal.listeners.add((exchange) => exchange?.match && recorder.noteUse(exchange.match));
    this.dispatcher = new Dispatcher(this.snapshots, this.journal, upstream);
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
    const maskKey = maskKeyIn(dataFolder(), (message) => reporter.warn(message));
    const upstream = new UpstreamClient();
    let recorder: Recorder | undefined;
    let runtime: Runtime | undefined;
    try {
      recorder = settings.record
        ? new Recorder(
            await RecordFile.open(settings.record, reporter, { redact: settings.redact, maskKey }),
            upstream,
            reporter,
          )
        : undefined;
      runtime = new Runtime(loaded, certificates, upstream, recorder, maskKey, options);
      onReady?.(runtime);
      if (!embedded) await runtime.#listen(settings, reporter);
      runtime.#reloader = new Reloader(options.source, runtime, reporter, stamp);
      if (settings.watch) await runtime.#reloader.start();
      for (const warning of warningsAtStart(runtime.snapshots.current, runtime.masker)) reporter.warn(warning);
      return runtime;
    } catch (error) {
      await (runtime ? runtime.close() : Promise.all([closeHars(loaded.files), recorder?.close(false)]));
      throw error;
    }
  }

  /** Keeps secrets out of all that is printed, by the config of the moment. */
  get masker(): Masker {
    const { redact } = this.snapshots.current.settings;
    if (this.#masker.options.redact !== redact) this.#masker.options = { redact, maskKey: this.maskKey };
    return this.#masker;
  }

  /** Whether any request has come since the start. */
  get wasUsed(): boolean {
    return Object.values(this.journal.totals).some(Boolean);
  }

  async reload(): Promise<void> {
    await this.#reloader?.reload();
  }

  /** With a session's name, only that session's positions are rewound. */
  reset(session?: string): void {
    for (const { sessions } of this.snapshots.playbacks) sessions.reset(session);
    this.snapshots.waits.reset(session);
    if (session !== undefined) return;
    for (const rule of this.snapshots.rules) rule.reset();
    this.#cookies.clear();
    this.journal.clear();
  }

  /** For one session, or for all that have chosen none. */
  setScenario(name: unknown, session?: string): void {
    if (name !== null) checkScenario(name, this.snapshots.current.settings);
    this.snapshots.choices.choose(name as string | null, session);
    this.snapshots.waits.review();
    if (session === undefined) this.liveReload.announce();
  }

  /** Returns how many requests were being held. */
  release(name: unknown): number {
    const { snapshots } = this;
    const { rules, scenarios } = snapshots.current.settings;
    const all = [...rules, ...Object.values(scenarios).flatMap((one) => one.rules ?? []), ...snapshots.addedRules];
    return snapshots.waits.release(name, present(all.map(({ hold }) => hold)));
  }

  held(): HeldListing[] {
    return [...this.snapshots.waits.held(), ...this.snapshots.playbacks.flatMap(({ sessions }) => sessions.held())];
  }

  /** Returns how many connections it went to. */
  send(message: unknown, session?: string): number {
    return this.#connections.push(checkPush(message), session);
  }

  respond(request: ReplayRequest): Promise<ReplayResponse> {
    return this.dispatcher.respond(request);
  }

  verify(): Verification {
    const failures = this.snapshots.rules.flatMap((rule) => rule.failures());
    const misses = [...this.journal.misses];
    return { ok: !misses.length && !failures.length, misses, failures, nearest: [...this.journal.nearest] };
  }

  readonly close = once(async (): Promise<void> => {
    await Promise.all([this.#port?.close(), this.editor.close(), this.#reloader?.close(), this.#learner.close()]);
    const { unused } = this.snapshots;
    if (unused.length && this.wasUsed) this.#reporter.warn(neverApplied(unused, this.masker));
    if (this.hasFailed && this.snapshots.current.settings.prune)
      this.#reporter.warn("Nothing was pruned, since the run failed.");
    try {
      await this.recorder?.close(this.snapshots.current.settings.prune === true && !this.hasFailed);
    } finally {
      this.upstream.close();
      await this.snapshots.close();
    }
  });

  async #listen({ port, host }: Settings, reporter: Reporter): Promise<void> {
    const matters = (hostname: string): boolean =>
      hostname === "localhost" || this.snapshots.current.origins.named(hostname) !== undefined;
    this.#port = new Port(this.dispatcher, new TlsGate(this.certificates, reporter, matters));
    this.#portNumber = await this.#port.listen(port, host);
    const isLocalhost = host === undefined || /^(?:0\.0\.0\.0|::|127\.0\.0\.1|\[?::1\]?)$/.test(host);
    this.url = `http://${isLocalhost ? "localhost" : host.includes(":") && host[0] !== "[" ? `[${host}]` : host}:${this.#portNumber}`;
  }
}
