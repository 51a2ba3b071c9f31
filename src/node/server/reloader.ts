import { existsSync, realpathSync } from "node:fs";
import path from "node:path";
import type { Settings } from "../../core/config/settings.js";
import { isUsable } from "../../core/model/har/entry.js";
import { present } from "../../core/util/data.js";
import { messageOf, UserError } from "../../core/util/errors.js";
import type { Reporter } from "../../core/util/reporter.js";
import { plural } from "../../core/util/text.js";
import { configFileOf, loadSettings, type SettingsSource } from "../config/load-settings.js";
import { type Watcher, watchPaths } from "../config/watch.js";
import type { LiveReload } from "../control/live-reload.js";
import { closeHars } from "../har/read/collection.js";
import type { Certificates } from "../net/certificates.js";
import { rootOf } from "../overlay/mappings.js";
import type { Recorder } from "../record/recorder.js";
import { displayPath, isInside } from "../util/files.js";
import { load, sideFiles, stampOf } from "./load.js";
import type { Snapshots } from "./snapshots.js";

const FIXED_AT_START = ["port", "record", "caCert", "caKey", "watch"] as const;

const WATCH_AFTER_MS = 100;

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

interface Reloadable {
  readonly snapshots: Snapshots;
  readonly certificates: Certificates;
  readonly liveReload: LiveReload;
  readonly recorder: Recorder | undefined;
}

/** Keeps the server in step with the files that it was made from. After a broken edit the last good one goes on. */
export class Reloader {
  #watcher: Watcher | undefined;
  #watched = "";
  #timer: NodeJS.Timeout | undefined;
  #queue: Promise<void> = Promise.resolve();
  #lastFault = "";
  #isWaiting = false;
  #closed = false;

  constructor(
    private readonly source: SettingsSource,
    private readonly server: Reloadable,
    private readonly reporter: Reporter,
    private stamp: string,
  ) {}

  /** The first reload catches any edit to the config or a HAR that was made before the watch began. */
  async start(): Promise<void> {
    const { settings } = this.server.snapshots.current;
    if (settings.liveReload) await this.#begin();
    // Setting up a watch takes longer than reading a small HAR, so the first requests go first.
    else this.#timer = setTimeout(() => this.#begin(), WATCH_AFTER_MS).unref();
  }

  /** Takes in a change at once, whether or not files are watched. */
  reload(): Promise<void> {
    return this.#enqueue();
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#queue;
    await this.#watcher?.close();
  }

  #begin(): Promise<void> {
    const watching = this.#queue.then(() => this.#watch(this.server.snapshots.current.settings));
    this.#queue = watching.catch((error: unknown) => this.#explainUnwatched(error));
    return this.#enqueue();
  }

  #explainUnwatched(error: unknown): void {
    this.reporter.warn(`Changes can't be watched for: ${messageOf(error)}. --no-watch turns watching off.`);
  }

  #inputs(settings: Settings): string[] {
    return [
      this.source.configFile ?? this.source.fallbacks ?? [],
      settings.har,
      Object.values(settings.scenarios).flatMap(({ har }) => har ?? []),
      settings.record ? path.resolve(settings.record) : [],
      sideFiles(settings),
    ].flat();
  }

  async #watch(settings: Settings): Promise<void> {
    const inputs = this.#inputs(settings);
    const paths = [
      ...inputs,
      ...(settings.liveReload
        ? present([
            ...settings.mappings.map(rootOf),
            settings.overrides,
            typeof settings.app === "string" && settings.app,
          ])
        : []),
    ];
    if (this.#closed || !settings.watch || paths.join("\0") === this.#watched) return;
    this.#watched = paths.join("\0");
    const targets = inputs.flatMap((input) => (existsSync(input) ? [input, realpathSync(input)] : input));
    const previous = this.#watcher;
    const onChange = (file: string, isFolder: boolean): void => {
      const isOverride = !isFolder && settings.overrides !== undefined && isInside(settings.overrides, file);
      this.server.liveReload.fileChanged(file, isOverride);
      if (targets.some((input) => isInside(input, file) || isInside(file, input))) this.#enqueue();
    };
    this.#watcher = await watchPaths(paths, onChange, (error) => this.#explainUnwatched(error));
    await previous?.close();
  }

  #enqueue(): Promise<void> {
    // One that has not begun will see this change too.
    if (this.#isWaiting) return this.#queue;
    this.#isWaiting = true;
    this.#queue = this.#queue
      .then(() => {
        this.#isWaiting = false;
        return this.#reload();
      })
      .catch((error: unknown) => {
        const fault = `${messageOf(error)}\nStill serving with the last good config.`;
        if (fault !== this.#lastFault) this.reporter.warn(fault);
        this.#lastFault = fault;
      });
    return this.#queue;
  }

  async #reload(): Promise<void> {
    if (this.#closed) return;
    const { snapshots, recorder, liveReload, certificates } = this.server;
    const previous = snapshots.current;
    await recorder?.file.sync();
    if (snapshots.current.archive !== previous.archive) liveReload.announce();
    // A config that was found once is missed if it goes, rather than taken for empty.
    const read = loadSettings({
      ...this.source,
      configFile: configFileOf(this.source) ?? previous.settings.configFile,
    });
    const settings = keepingFixed(read, previous.settings);
    await this.#watch(settings);
    const stamp = await stampOf(settings);
    const loaded = await load(settings, this.reporter, previous);
    const changed = loaded.files.filter((file) => !previous.files.includes(file)).map((file) => file.name);
    if (stamp === this.stamp && !changed.length && loaded.files.length === previous.files.length && !this.#lastFault)
      return;
    try {
      certificates.use(settings.certificates);
      snapshots.update(loaded);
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
    const count = snapshots.current.archive.entries.filter(isUsable).length;
    this.reporter.info(`Reloaded ${changed.join(", ") || "the HARs"}: ${plural(count, "entry", "entries")} to replay.`);
    liveReload.announce();
  }
}
