import path from "node:path";
import { setTimeout } from "node:timers/promises";
import {
  test as base,
  type Fixtures,
  type PlaywrightTestArgs,
  type PlaywrightTestOptions,
  type PlaywrightWorkerArgs,
  type PlaywrightWorkerOptions,
  type TestType,
} from "@playwright/test";
import { type Address, isLoopbackHost, parseAddress, portOf, socketHost } from "../core/messages/http/address.js";
import { servesLoopback } from "../core/pipeline/rewrite/origin-map.js";
import { present } from "../core/util/data.js";
import { messageOf } from "../core/util/errors.js";
import type { Reporter } from "../core/util/reporter.js";
import type { Runtime } from "../node/server/runtime.js";
import { LockedError } from "../node/util/lock.js";
import type { ReplayOptions } from "./options.js";
import { AS_PROCESS_WARNINGS, type Replay, type Started, start } from "./replay.js";
import { TestReport } from "./test-report.js";
import { checkWebServer, isListening, WebServer, type WebServerOptions } from "./web-server.js";

export { expect } from "@playwright/test";

/** The library's options. `failOnMiss` is on unless it is false. */
export type ReplayFixtureOptions = ReplayOptions & {
  /** Your app's server, which starts once for each worker and becomes `baseURL`. Its own calls are replayed too. */
  webServer?: WebServerOptions | undefined;
};
export type ReplayFixture = Omit<Replay, "close"> & { readonly url: string };

/** What the tests of one worker share. */
interface Shared {
  /** By their options. */
  readonly webServers: Map<string, WebServer>;
  readonly printedWarnings: Set<string>;
}

const LOCK_RETRY_MS = 100;
const BASE_URL_REPLACED =
  "test.use({ baseURL }) replaces the address of replay.webServer, so relative URLs don't reach that server. Remove one of the two.";

/** Workers that record to one file take turns. */
async function startInTurn(options: ReplayOptions, reporter: Reporter): Promise<Started> {
  for (;;) {
    try {
      return await start({ port: 0, watch: false, ...options }, false, reporter);
    } catch (error) {
      if (!(error instanceof LockedError)) throw error;
      await setTimeout(LOCK_RETRY_MS);
    }
  }
}

/** `baseURL`, if it is on this machine. */
function localApp(baseUrl: string | undefined): Address | undefined {
  const address = parseAddress(baseUrl ?? "");
  return address && isLoopbackHost(address.host) ? address : undefined;
}

/** This machine is left alone unless it has something to replay or record. */
function bypassFor({ snapshots, appUnderTest }: Runtime, app: Address | undefined): string {
  const { settings, origins } = snapshots.current;
  if (appUnderTest?.isProxied) return "<-loopback>";
  if (!servesLoopback(settings, origins)) return "localhost,127.0.0.1,[::1]";
  return app && !settings.passthrough && !origins.has(app.host) ? `<-loopback>,${app.host}` : "<-loopback>";
}

const extended = base.extend<
  { replay: ReplayFixtureOptions; replayServer: Runtime | undefined; replayBaseUrlCheck: undefined },
  { replayWorker: Shared }
>({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
  replay: [({}, use) => use({}), { option: true }],

  replayWorker: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      const worker: Shared = { webServers: new Map(), printedWarnings: new Set() };
      await use(worker);
      await Promise.all([...worker.webServers.values()].map((server) => server.stop()));
    },
    { scope: "worker", box: true },
  ],

  replayServer: [
    async ({ replay: given, replayWorker: worker }, use, testInfo) => {
      if (!Object.keys(given).length) return use(undefined);
      const { webServer, ...options } = given;
      const { configFile } = testInfo.config;
      const wanted = webServer && checkWebServer(webServer, configFile ? path.dirname(configFile) : process.cwd());
      const server =
        wanted && worker.webServers.getOrInsertComputed(JSON.stringify(wanted), () => new WebServer(wanted));
      const report = new TestReport(testInfo, worker.printedWarnings);
      const started = await startInTurn(options, report);
      const { runtime } = started;
      const { close, ...methods } = started.replay;
      // `test.use` replaces a fixture whole, so the object that it was given has to become the one that a test gets.
      for (const [name, value] of Object.entries({ ...methods, url: runtime.url }))
        Object.defineProperty(given, name, { value, configurable: true });
      await server?.beginTest(runtime, AS_PROCESS_WARNINGS).catch(async (error: unknown) => {
        throw new Error(`server-replay: ${[messageOf(error), ...(await report.conclude(started))].join("\n")}`);
      });
      await use(runtime);
      server?.endTest();
      const faults = present([server?.fault, ...(await report.conclude(started, server?.output))]);
      if (faults.length) throw new Error(`server-replay: ${faults.join("\n")}`);
    },
    { auto: true, box: true, timeout: 0 },
  ],

  baseURL({ baseURL, replayServer }, use) {
    const app = replayServer?.appUnderTest;
    return use(app?.isProxied ? `http://${app.host}` : baseURL);
  },

  // `test.use({ baseURL })` takes the place of the fixture above, which so never learns of it.
  replayBaseUrlCheck: [
    ({ baseURL, replayServer, replayWorker }, use, testInfo) => {
      const app = replayServer?.appUnderTest;
      if (app?.isProxied && parseAddress(baseURL ?? "")?.host !== app.host)
        new TestReport(testInfo, replayWorker.printedWarnings).warn(BASE_URL_REPLACED);
      return use(undefined);
    },
    { auto: true, box: true },
  ],

  async proxy({ proxy, replayServer: runtime, baseURL }, use) {
    if (!runtime) return use(proxy);
    const app = localApp(baseURL);
    if (app && !runtime.appUnderTest && (await isListening(socketHost(app.host), portOf(app))))
      runtime.appUnderTest = { host: app.host, isProxied: false };
    const [username, password] = runtime.snapshots.current.settings.auth?.split(/:(.*)/s) ?? [];
    return use({ server: runtime.url, bypass: bypassFor(runtime, app), username, password });
  },

  ignoreHTTPSErrors: ({ ignoreHTTPSErrors, replayServer }, use) => use(replayServer !== undefined || ignoreHTTPSErrors),
});

/** `replay` is the options where it is set, and the running replay where it is used. */
type ReplayTest<Test extends object, Worker extends object> = {
  use(fixtures: Fixtures<object, object, Omit<Test, "replay"> & { replay: ReplayFixtureOptions }, Worker>): void;
  extend<MoreTest extends object, MoreWorker extends object = object>(
    fixtures: Fixtures<MoreTest, MoreWorker, Test, Worker>,
  ): ReplayTest<Test & MoreTest, Worker & MoreWorker>;
} & TestType<Test, Worker>;

/** Playwright's `test`, where `test.use({ replay: { har } })` gives each test a replay of its own. */
export const test = extended as unknown as ReplayTest<
  PlaywrightTestArgs & PlaywrightTestOptions & { replay: ReplayFixture },
  PlaywrightWorkerArgs & PlaywrightWorkerOptions
>;
