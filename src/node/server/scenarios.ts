import type { Rule } from "../../core/config/rules/rule.js";
import type { Settings } from "../../core/config/settings.js";
import type { ArchiveOptions } from "../../core/model/archive/archive.js";
import { type Entry, isUsable } from "../../core/model/har/entry.js";
import { RecordingIndex } from "../../core/model/match/index.js";
import { requestOf } from "../../core/replay/recorded-request.js";
import { dropOldest } from "../../core/util/data.js";
import { LIMITS } from "../../core/util/limits.js";

/** The entries of a scenario's HARs, and those of the base for which they have no response. */
export function layered(
  base: readonly Entry[],
  over: readonly Entry[],
  { matching, redact }: ArchiveOptions,
  maskKey: () => Buffer,
): Entry[] {
  const { matcher, timeline } = new RecordingIndex(
    over.toSorted((a, b) => a.startedAt - b.startedAt),
    matching,
    { redact, maskKey },
  );
  function isCovered(entry: Entry): boolean {
    const asked = requestOf(entry, timeline);
    const search = matcher.search(asked);
    const match = matcher.entriesAt(asked).length ? (search.same ?? search.recorded) : undefined;
    return match !== undefined && isUsable(match.entry);
  }
  return [...base.filter((entry) => !isCovered(entry)), ...over];
}

/** The first response stands and the last change does, so a scenario's rules go on both sides of the others. */
export function layeredRules(base: readonly Rule[], over: readonly Rule[]): Rule[] {
  return [...over.filter(({ responds }) => responds), ...base, ...over.filter(({ responds }) => !responds)];
}

/** Which scenario each client is in. Null is none. */
export class ScenarioChoices {
  #forAll: string | null | undefined;
  readonly #bySession = new Map<string, string | null>();

  choose(name: string | null, session: string | undefined): void {
    if (session === undefined) this.#forAll = name;
    else this.#bySession.set(session, name);
    dropOldest(this.#bySession, LIMITS.sessions);
  }

  /** One that the config no longer has is passed over. */
  of(session: string | undefined, { scenario, scenarios }: Pick<Settings, "scenario" | "scenarios">): string | null {
    const chosen = [session === undefined ? undefined : this.#bySession.get(session), this.#forAll, scenario];
    return chosen.find((name) => name === null || (name !== undefined && Object.hasOwn(scenarios, name))) ?? null;
  }
}
