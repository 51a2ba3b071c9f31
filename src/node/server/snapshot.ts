import type { Plugin } from "../../core/config/rules/plugins.js";
import type { Rule } from "../../core/config/rules/rule.js";
import type { Settings } from "../../core/config/settings.js";
import type { StorageState } from "../../core/config/storage-state.js";
import type { ArchiveServices } from "../../core/model/archive/archive.js";
import type { PipelineParts } from "../../core/pipeline/pipeline.js";
import type { OriginMap } from "../../core/pipeline/rewrite/origin-map.js";
import type { Pipeline } from "../../core/pipeline/stage.js";
import type { Playback } from "../../core/replay/playback.js";
import type { HarFile } from "../har/read/file.js";
import type { Overlay } from "../overlay/overlay.js";
import type { HostServices } from "./host/host.js";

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
