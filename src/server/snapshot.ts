import type { Learner } from "../collections/areas.js";
import type { Settings } from "../config/settings.js";
import type { StorageState } from "../config/storage.js";
import type { HarFile } from "../har/read/file.js";
import type { MaskOptions } from "../mask/masker.js";
import type { PipelineParts } from "../pipeline/pipeline.js";
import type { Pipeline } from "../pipeline/stage.js";
import type { Replay } from "../replay/replay.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import type { Plugin } from "../rules/plugins.js";
import type { Rule } from "../rules/rule.js";
import type { Sessions } from "../session/sessions.js";

/** What lasts as long as the server does. */
export type Services = Pick<
  PipelineParts,
  | "upstream"
  | "recorder"
  | "connections"
  | "liveReload"
  | "cookies"
  | "embedded"
  | "control"
  | "editor"
  | "port"
  | "appUnderTest"
> &
  Pick<MaskOptions, "maskKey"> &
  Pick<Sessions, "notify"> & { readonly learner: Learner };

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
export interface Snapshot extends Loaded, Replay {
  readonly origins: OriginMap;
  readonly scripts: readonly string[];
  /** The config's, then those set through the control API. */
  readonly rules: readonly Rule[];
  readonly pipeline: Pipeline;
}
