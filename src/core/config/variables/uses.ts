// Finds the variables and templates in a config.

import type { JsonPath } from "../../messages/formats/json/json.js";
import { type Data, dataOf, isData } from "../../util/data.js";
import type { RuleConfig } from "../rules/rule.js";
import { type Form, looksLikeForm } from "../rules/variables/forms.js";
import type { Config } from "../schema.js";

export interface FormUse {
  /** In a body, its `escape` may be wrong. */
  readonly form: Form;
  readonly path: JsonPath;
  /** Whether it is filled in before an entry is chosen. */
  readonly isEarly: boolean;
}

type Found = Generator<Omit<FormUse, "isEarly">>;

const membersOf = (value: unknown): [string | number, unknown][] =>
  Array.isArray(value) ? [...value.entries()] : Object.entries(dataOf(value));

function* inText(value: unknown, path: JsonPath): Found {
  if (Array.isArray(value)) for (const [index, item] of value.entries()) yield* inText(item, [...path, index]);
  else if (isData(value) && (typeof value.var === "string" || typeof value.template === "string"))
    yield { form: value as Form, path };
}

function* inJson(value: unknown, path: JsonPath, isWhole = true): Found {
  if (looksLikeForm(value, isWhole)) yield { form: value as Form, path };
  else for (const [step, item] of membersOf(value)) yield* inJson(item, [...path, step], false);
}

function* inEdits(edits: Data, path: JsonPath): Found {
  for (const key of ["headers", "appendHeaders", "query"])
    for (const [name, value] of membersOf(edits[key])) yield* inText(value, [...path, key, name]);
  yield* inJson(edits.body, [...path, "body"]);
  for (const [name, value] of membersOf(edits.json)) yield* inJson(value, [...path, "json", name]);
}

function* inReplacements(replacements: unknown, path: JsonPath): Generator<FormUse> {
  for (const [index, replacement] of membersOf(replacements))
    for (const key of ["match", "replace", "replacement"])
      for (const found of inText(dataOf(replacement)[key], [...path, index, key])) yield { ...found, isEarly: false };
}

export function* formsInRules(rules: readonly RuleConfig[] = [], path: JsonPath = []): Generator<FormUse> {
  for (const [index, rule] of rules.entries()) {
    for (const action of ["request", "respond", "response"] as const) {
      const isEarly = action !== "response" && rule.when?.status === undefined;
      for (const found of inEdits(dataOf(rule[action]), [...path, index, action])) yield { ...found, isEarly };
    }
    yield* inReplacements(rule.messages, [...path, index, "messages"]);
  }
}

export function* formsInConfig({ replacements, rules, scenarios = {} }: Config): Generator<FormUse> {
  yield* inReplacements(replacements, ["replacements"]);
  yield* formsInRules(rules, ["rules"]);
  for (const [name, scenario] of Object.entries(scenarios))
    yield* formsInRules(scenario.rules, ["scenarios", name, "rules"]);
}
