import * as v from "valibot";
import { pathName } from "../messages/formats/fields.js";
import { UsageError } from "../util/errors.js";
import { check } from "./check.js";
import { type RuleConfig, ruleSchema } from "./rules/rule.js";

/** For rules that are set while the server runs. Throws if one is wrong. */
export function checkRules(given: unknown): RuleConfig[] {
  const { value, warnings } = check(v.array(ruleSchema), given ?? null, (path) => `rules${pathName(path)}`);
  // There is no terminal to warn in, and a rule with a misspelled condition would never hold.
  if (warnings.length) throw new UsageError(warnings.join("\n"));
  return value;
}
