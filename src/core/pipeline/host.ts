import type { HostSources } from "./sources/index.js";
import type { RequestStage, ResponseStage } from "./stage.js";

/**
 * What the core gets from the program around it, for one state of the recording and the config. All of it is optional.
 * Bodies come from each entry's own `source`, and hashes and compression from `core/util/platform.ts`.
 */
export interface Host extends HostSources {
  /** The port that it listens on. Without one it is a middleware, or no server at all. */
  readonly port?: (() => number) | undefined;
  /** Random, and the same for as long as it runs. */
  readonly runSecret?: string | undefined;
  /** The script that reloads a page. */
  readonly reloadScript?: (() => string) | undefined;
  /** Stages of its own. `pipeline.ts` has the place of each. */
  readonly stages?: {
    readonly reloadChannel?: RequestStage | undefined;
    readonly controlRoutes?: RequestStage | undefined;
    readonly noteFiles?: readonly ResponseStage[];
    readonly overrideHeaders?: ResponseStage | undefined;
    readonly beforeSending?: ResponseStage | undefined;
  };
}
