import * as v from "valibot";
import type { ReplayRequest } from "../../messages/http/request.js";
import { shorten } from "../../util/text.js";
import type { Action, Behavior } from "./action.js";
import { ACTIONS } from "./actions/index.js";
import { type Condition, compileCondition, conditionSchema } from "./condition.js";
import { Draws } from "./draws.js";
import type { Usable } from "./usable.js";
import { key, wholeNumber } from "./values.js";
import type { Waits } from "./waits.js";

type ActionName = keyof typeof ACTIONS;

export type RuleConfig = {
  when?: v.InferInput<typeof conditionSchema> | undefined;
  chance?: number | undefined;
  times?: number | undefined;
} & { [Name in ActionName]?: v.InferInput<(typeof ACTIONS)[Name]["schema"]> | undefined };

const SHARE = "must be a number from 0 to 1, such as 0.2";

const actions = Object.entries(ACTIONS) as [ActionName, Action<unknown>][];

function actionsOf(rule: RuleConfig): [ActionName, Action<unknown>][] {
  return actions.filter(([name]) => rule[name] !== undefined);
}

export const ruleSchema: v.GenericSchema<RuleConfig> = v.pipe(
  v.object({
    when: key(conditionSchema, "The requests that the rule holds for; all of them unless given."),
    chance: key(
      v.pipe(v.number(SHARE), v.minValue(0, SHARE), v.maxValue(1, SHARE)),
      "The rule holds for this share of the requests, and for the same ones on every run.",
    ),
    times: key(wholeNumber(0, Number.MAX_SAFE_INTEGER), "The rule holds only this many times, until a reset."),
    ...Object.fromEntries(actions.map(([name, action]) => [name, key(action.schema, action.description)])),
  }),
  v.check(
    (rule) => rule.when?.status === undefined || actionsOf(rule).every(([, action]) => action.role !== "steers"),
    'can\'t have "when.status" beside "request" or "forward", which act before there is a status',
  ),
);

/** A rule with its counts. */
export class Rule implements Usable {
  readonly label: string;
  /** For a response that it changes. Unlike the label, it has none of the values that the rule looks for. */
  readonly cause: string;
  isUsed = false;
  readonly when: Condition;
  readonly responds: boolean;
  behaviors: Behavior[] = [];
  remaining = 0;
  /** The same for all rules with this config. */
  readonly key: string;
  #draws!: Draws;

  constructor(
    readonly config: RuleConfig,
    readonly waits: Waits,
    /** Set for one that came while the server ran. It must not send a request, and its credentials, to another host. */
    readonly keepsHost = false,
  ) {
    this.key = JSON.stringify(config);
    this.label = `the rule for ${shorten(JSON.stringify(config.when ?? {}), 200)}`;
    const { url, operation = url } = config.when ?? {};
    const subject =
      operation === undefined
        ? ""
        : ` for ${shorten(typeof operation === "string" ? operation : operation.regex, 100)}`;
    this.cause = keepsHost ? "a rule that was set while the server ran" : `the rule${subject} in the config`;
    this.when = compileCondition(config.when);
    this.responds = actionsOf(config).some(([, action]) => action.role === "responds");
    this.reset();
  }

  reset(): void {
    this.behaviors = actionsOf(this.config).map(([name, action]) => action.create(this.config[name], this));
    this.#draws = new Draws(`chance ${this.key}`);
    this.remaining = this.config.times ?? Number.POSITIVE_INFINITY;
  }

  /** Whether its `chance` falls on this request. */
  picks(request: ReplayRequest): boolean {
    return this.config.chance === undefined || this.#draws.next(request) < this.config.chance;
  }

  failures(): string[] {
    const failures = this.behaviors.flatMap((behavior) => behavior.failures?.() ?? []);
    return failures.map((failure) => `The rule for ${JSON.stringify(this.config.when ?? {})}: ${failure}`);
  }
}
