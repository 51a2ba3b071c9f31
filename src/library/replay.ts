import path from "node:path";
import { checkRules } from "../core/config/added-rules.js";
import { isData } from "../core/util/data.js";
import { UsageError } from "../core/util/errors.js";
import type { EntryUse, ExchangeDetail, ExchangeListing, Verification } from "../core/util/listings.js";
import type { Reporter } from "../core/util/reporter.js";
import { printableLines } from "../core/util/text.js";
import { loadSettings, type SettingsSource } from "../node/config/load-settings.js";
import { listEntries } from "../node/control/entries.js";
import { listExchange } from "../node/control/exchange.js";
import { detailAtHand } from "../node/control/views.js";
import { Runtime } from "../node/server/runtime.js";
import { asConfig, HarObjects, type ReplayMessage, type ReplayOptions, type ReplayRule } from "./options.js";

export interface Replay {
  /** Rewinds every sequence and rule, and clears the journal. */
  reset(): void;
  /** What has missed or was guessed, and which of the rules' `expect` are not met, since the start or the last reset. */
  verify(): Verification;
  /** The requests since the start or the last reset, oldest first. */
  requests(): ExchangeListing[];
  /** One of those, with its headers and bodies. Throws if there is none with this id. */
  request(id: number): ExchangeDetail;
  /** The recorded entries, with how often each has been served. */
  entries(): EntryUse[];
  /** Rules that apply after the config's, in the place of those set before. Throws if one is wrong. */
  setRules(rules: readonly ReplayRule[]): void;
  /** For every client that has not chosen its own. With null, there is none. Throws for a name that is not known. */
  setScenario(name: string | null): void;
  /** Lets go of the requests that wait for this `hold`, and of later ones. Returns how many were waiting. */
  release(name: string): number;
  /** Pushes a message to open sockets and event streams. Returns how many got it, and throws if none did. */
  send(message: ReplayMessage): number;
  /** Releases every socket, file and watcher. Rejects if responses that were recorded could not be saved. */
  close(): Promise<void>;
}

export interface Started {
  readonly runtime: Runtime;
  readonly replay: Replay;
}

/** Node prints these, unless the program listens for them or has turned them off. */
export const AS_PROCESS_WARNINGS: Reporter = {
  info(): void {},
  warn: (message) => process.emitWarning(printableLines(message), "ServerReplayWarning"),
};

export async function start(
  { config, ...given }: ReplayOptions,
  embedded: boolean,
  reporter = AS_PROCESS_WARNINGS,
  unnamedConfig: Pick<SettingsSource, "fallbacks" | "adapt"> = {},
): Promise<Started> {
  const objects = new HarObjects();
  let runtime: Runtime;
  try {
    const scenarios = isData(given.scenarios)
      ? Object.fromEntries(
          Object.entries(given.scenarios).map(([name, scenario]) => [name, objects.withPaths(scenario)]),
        )
      : given.scenarios;
    const source = {
      ...unnamedConfig,
      configFile: config === undefined ? undefined : path.resolve(String(asConfig(config))),
      overrides: asConfig({ ...objects.withPaths(given), scenarios }),
      folder: process.cwd(),
    };
    const settings = loadSettings(source);
    runtime = await Runtime.start({ source, settings, reporter, embedded });
  } catch (error) {
    objects.remove();
    throw error;
  }
  const { snapshots, journal } = runtime;
  const replay: Replay = {
    reset: () => runtime.reset(),
    verify: () => runtime.verify(),
    requests: () => journal.all().map(listExchange),
    request(id): ExchangeDetail {
      const exchange = journal.get(id);
      if (!exchange) throw new UsageError(`There is no request with the id ${id}. Take an id from requests().`);
      return detailAtHand(exchange, snapshots.current, snapshots.playbacks);
    },
    entries: () => listEntries(snapshots.seenBy()),
    setRules(rules): void {
      snapshots.addedRules = checkRules(asConfig(rules));
    },
    setScenario: (name) => runtime.setScenario(name ?? null),
    release: (name) => runtime.release(name),
    send: (message) => runtime.send({ ...message, url: asConfig(message?.url) }),
    close: () => runtime.close().finally(() => objects.remove()),
  };
  return { runtime, replay };
}
