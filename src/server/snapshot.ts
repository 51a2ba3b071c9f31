import type { Settings } from "../config/settings.js";
import type { StorageState } from "../config/storage-state.js";
import type { HarFile } from "../har/read/file.js";
import type { Overlay } from "../overlay/overlay.js";
import type { PipelineParts } from "../pipeline/pipeline.js";
import type { Pipeline } from "../pipeline/stage.js";
import type { ArchiveServices } from "../replay/archive.js";
import type { Playback } from "../replay/replay.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import type { Plugin } from "../rules/plugins.js";
import type { Rule } from "../rules/rule.js";
import type { HostServices } from "./host.js";

/** What lasts as long as the server does. */
export type Services = HostServices &
  Required<ArchiveServices> &
  Pick<PipelineParts, "connections" | "cookies" | "embedded">;

/** What is read from disk, at the start and at each reload. */
export interface Loaded {
  readonly settings: Settings;
  /** Every HAR: the base's and the scenarios'. */
  readonly files: readonly HarFile[];
  readonly baseFiles: readonly HarFile[];
  readonly scenarioFiles: ReadonlyMap<string, readonly HarFile[]>;
  readonly plugins: readonly Plugin[];
  readonly storage: StorageState | undefined;
}

/** All that a request is served from. A reload makes a new one, so a request never sees half of a change. */
export interface Snapshot extends Loaded, Playback {
  readonly origins: OriginMap;
  readonly scripts: readonly string[];
  /** The config's, then those set through the control API. */
  readonly rules: readonly Rule[];
  readonly overlay: Overlay;
  readonly pipeline: Pipeline;
}
