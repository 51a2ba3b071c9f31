import type { When } from "../rules/condition.js";
import type { Pattern } from "../rules/values.js";

/** The config's `matching`. */
export interface MatchingOptions {
  readonly reads?: readonly (Pattern | When)[] | undefined;
  readonly writes?: readonly (Pattern | When)[] | undefined;
  readonly ignoreQuery?: readonly string[] | undefined;
  readonly ignoreBody?: readonly string[] | undefined;
  readonly headers?: readonly string[] | undefined;
  readonly fresh?: readonly string[] | undefined;
  readonly paths?: readonly string[] | undefined;
}
