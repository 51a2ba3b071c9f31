import type { Declarations } from "../../timeline/effects.js";

/** The config's `matching`. */
export interface MatchingOptions extends Declarations {
  readonly ignoreQuery?: readonly string[] | undefined;
  readonly ignoreBody?: readonly string[] | undefined;
  readonly headers?: readonly string[] | undefined;
  readonly fresh?: readonly string[] | undefined;
  readonly paths?: readonly string[] | undefined;
}
