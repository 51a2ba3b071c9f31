import { existsSync, realpathSync } from "node:fs";
import { configFileOf, loadSettings, type Settings, type SettingsSource } from "../config/settings.js";
import { type Watcher, watchPaths } from "../config/watch.js";
import { messageOf, UserError } from "../core/errors.js";
import { displayPath, isInside, signatureOf, tryStat } from "../core/files.js";
import type { Reporter } from "../core/reporter.js";
import { plural } from "../core/text.js";
import { closeHars, loadHars } from "../har/collection.js";
import { isUsable } from "../har/entry.js";
import type { Certificates } from "../net/certificates.js";
import { rootOf } from "../sources/mappings.js";
import { loadPlugin } from "./plugins.js";
import type { Loaded, SiteKeeper } from "./site-keeper.js";

const FIXED_AT_START = ["port", "record", "caCert", "caKey", "watch"] as const;

const needsRestart = (key: string): string => `"${key}" takes effect only at the start. Restart the server.`;

/** The settings that were just read, with those that can't change as they were, and a warning for each that did. */
function keepingFixed(read: Settings, current: Settings): Settings {
  // Another host brings other guards, which must not be swapped while the old address is still open.
  if (read.host !== current.host) throw new UserError(needsRestart("host"));
  const late = FIXED_AT_START.filter((key) => read[key] !== current[key]);
  return {
    ...read,
    ...Object.fromEntries(late.map((key) => [key, current[key]])),
    // A new "record" implies it, and must not turn forwarding on without the recording.
    passthrough: late.includes("record") ? current.passthrough : read.passthrough,
    warnings: [...read.warnings, ...late.map(needsRestart)],
  };
}

export async function load(settings: Settings, reporter: Reporter, previous?: Loaded): Promise<Loaded> {
  const plugins = await Promise.all(settings.plugins.map(loadPlugin));
  const files = await loadHars(settings.har, { reporter, previous: previous?.files, except: settings.record });
  return { settings, plugins, files };
}

/** Files other than HARs whose content goes into a site. */
function sideFiles({ plugins, inject, certificates }: Settings): string[] {
  return [...plugins, ...inject, ...certificates.flatMap(({ cert, key }) => [cert, key])];
}

export async function stampOf(settings: Settings): Promise<string> {
  return settings.signature + (await Promise.all(sideFiles(settings).map(tryStat))).map(signatureOf).join();
}

/** Keeps the site in step with the files that it was made from. After a broken edit the last good one goes on. */
export class Reloader {
  #watcher: Watcher | undefined;
  #watched = "";
  #queue: Promise<void> = Promise.resolve();
  #lastFault = "";
  #closed = false;

  constructor(
    private readonly source: SettingsSource,
    private readonly keeper: SiteKeeper,
    private readonly certificates: Certificates,
    private readonly reporter: Reporter,
    private stamp: string,
  ) {}

  /** The first reload catches any edit that was made before the watch began. */
  async start(): Promise<void> {
    await this.#watch(this.keeper.site.settings);
    await this.#enqueue();
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#queue;
    await this.#watcher?.close();
  }

  #inputs(settings: Settings): string[] {
    return [
      this.source.configFile ?? this.source.fallbacks ?? [],
      settings.har,
      settings.record ?? [],
      sideFiles(settings),
    ].flat();
  }

  async #watch(settings: Settings): Promise<void> {
    const inputs = this.#inputs(settings);
    const paths = [...inputs, ...(settings.liveReload ? settings.mappings.map(rootOf) : [])];
    if (this.#closed || paths.join("\0") === this.#watched) return;
    this.#watched = paths.join("\0");
    const targets = inputs.flatMap((input) => (existsSync(input) ? [input, realpathSync(input)] : input));
    const previous = this.#watcher;
    const onChange = (file: string): void => {
      this.keeper.site.liveReload.fileChanged(file);
      if (targets.some((input) => isInside(input, file) || isInside(file, input))) this.#enqueue();
    };
    this.#watcher = await watchPaths(paths, onChange, (error) =>
      this.reporter.warn(`Changes can't be watched for: ${messageOf(error)}. --no-watch turns watching off.`),
    );
    await previous?.close();
  }

  #enqueue(): Promise<void> {
    this.#queue = this.#queue
      .then(() => this.#reload())
      .catch((error: unknown) => {
        const fault = `${messageOf(error)}\nStill serving with the last good config.`;
        if (fault !== this.#lastFault) this.reporter.warn(fault);
        this.#lastFault = fault;
      });
    return this.#queue;
  }

  async #reload(): Promise<void> {
    if (this.#closed) return;
    const { site, loaded: previous } = this.keeper;
    await site.recorder?.file.sync();
    if (this.keeper.site.recording !== site.recording) site.liveReload.announce();
    // A config that was found once is missed if it goes, rather than taken for empty.
    const read = loadSettings({ ...this.source, configFile: configFileOf(this.source) ?? site.settings.configFile });
    const settings = keepingFixed(read, site.settings);
    await this.#watch(settings);
    const stamp = await stampOf(settings);
    const loaded = await load(settings, this.reporter, previous);
    const changed = loaded.files.filter((file) => !previous.files.includes(file)).map((file) => file.name);
    if (stamp === this.stamp && !changed.length && loaded.files.length === previous.files.length && !this.#lastFault)
      return;
    try {
      this.certificates.use(settings.certificates);
      this.keeper.update(loaded);
    } catch (error) {
      await closeHars(loaded.files, previous.files);
      throw error;
    }
    if (stamp !== this.stamp || this.#lastFault) {
      changed.unshift(settings.configFile ? displayPath(settings.configFile) : "the settings");
      for (const warning of settings.warnings) this.reporter.warn(warning);
    }
    this.stamp = stamp;
    this.#lastFault = "";
    const count = this.keeper.site.recording.entries.filter(isUsable).length;
    this.reporter.info(`Reloaded ${changed.join(", ") || "the HARs"}: ${plural(count, "entry", "entries")} to replay.`);
    site.liveReload.announce();
  }
}
