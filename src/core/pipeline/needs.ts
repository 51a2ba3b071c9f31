import type { Plugin } from "../config/rules/plugins.js";
import type { Rule } from "../config/rules/rule.js";
import { variablesIn } from "../config/rules/variables/forms.js";
import type { Settings } from "../config/settings.js";
import { formsInRules } from "../config/variables/uses.js";

/** What the user's config asks of the pipeline, so that a request pays for nothing else. */
export interface Needs {
  /** Whether the user changes anything, so that a file can differ from the recorded one. */
  readonly edits: boolean;
  readonly readsRequestBodies: boolean;
  readonly readsEntries: boolean;
}

export function needsOf(settings: Settings, rules: readonly Rule[], plugins: readonly Plugin[]): Needs {
  const inRules = formsInRules(rules.map((rule) => rule.config)).flatMap(({ form }) => variablesIn(form));
  const variables = [...settings.replacements.flatMap((replacement) => replacement.variables), ...inRules];
  const changes = [settings.mappings, settings.replacements, settings.inject, rules, plugins];
  return {
    edits:
      changes.some((list) => list.length > 0) ||
      Boolean(
        settings.app ||
          settings.overrides ||
          settings.reloadsPages ||
          settings.storage ||
          settings.deterministic ||
          settings.clock === "recorded",
      ),
    readsRequestBodies:
      plugins.length > 0 ||
      [...settings.mappings, ...settings.replacements, ...rules].some(({ when }) => when?.needsBody) ||
      settings.record !== undefined ||
      variables.some((name) => /^request(?:\.body|$)/.test(name)),
    readsEntries: variables.some((name) => name.startsWith("entry")),
  };
}
