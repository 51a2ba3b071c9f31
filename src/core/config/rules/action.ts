import type * as v from "valibot";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { Scope } from "../../messages/http/request-view.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import type { Waits } from "./waits.js";

/** One request on its way through the rules. */
export interface RuleContext {
  readonly request: ReplayRequest;
  scope(): Scope;
  /** Set to respond without a source. The first response stands. */
  ruleResponse?: ReplayResponse | undefined;
  /** Set to skip the recording: a server's URL, or true for the host that the request names. */
  forward?: URL | true | undefined;
}

/** What an action does for one rule. It is made afresh at a reset, so it may keep counts. */
export interface Behavior {
  onRequest?(context: RuleContext): void | Promise<void>;
  onResponse?(context: RuleContext, response: ReplayResponse): ReplayResponse | Promise<ReplayResponse>;
  /** Its expectations that are not met. */
  failures?(): string[];
}

export interface Action<Options> {
  readonly schema: v.GenericSchema<Options>;
  readonly description: string;
  /** `steers`: it acts before any source, so it can't wait for a status. `responds`: it takes the place of a source. */
  readonly role?: "steers" | "responds";
  create(options: Options, rule: { readonly key: string; readonly waits: Waits }): Behavior;
}

export function defineAction<Options>(action: Action<Options>): Action<Options> {
  return action;
}
