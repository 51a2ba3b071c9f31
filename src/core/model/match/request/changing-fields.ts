import type { Field } from "../../../messages/formats/fields.js";
import { CLOCK, isCacheBuster } from "../../../messages/formats/values/cache-busters.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { epochTimesIn, timeIn } from "../../../messages/formats/values/time.js";
import { firstWhere } from "../../../util/data.js";
import { once } from "../../../util/lazy.js";
import type { Entry } from "../../har/entry.js";

/** A request is sent this soon after its script has read the clock. */
export const OWN_TIME_MS = 10_000;
const LONGEST_VISIT_MS = 3_600_000;
const FEWEST_PATHS = 3;
const PAIR = /[?&]([^=&]{1,40})=([\w.-]{8,64})(?=&|$)|"([\w-]{1,40})":\s*"([\w.-]{8,64})"/g;

/** A short random value often looks like a word by chance, so the other evidence must carry it. */
const mayBeRandom = (value: string): boolean =>
  timeIn(value) === undefined && (/^[\w.-]*\d[\w.-]*$/.test(value) || looksRandom(value));

/** The fields of a request that are new each time that a page makes it. */
export interface ChangingFields {
  /** Cache busters, which may have any value or be absent. */
  readonly noise: readonly Field[];
  /** Those of them that only their names give away. They don't keep a request from a live server. */
  readonly suggested: readonly Field[];
  /** Those that have the request's own time in them. */
  readonly clocks: readonly Field[];
  /** Whether a field has a random value, under a name that had a new one on calls to many paths. */
  isScattered(field: Field): boolean;
}

/** Tells them by the traffic: a value that is its request's own time, or random and new on calls to many paths. */
export class Churn {
  readonly #entries: Entry[] = [];
  readonly #startedAt = Date.now();
  readonly #scatteredNames = once(() => scatteredNamesIn(this.#entries));

  /** Entries come in the order of time. */
  add(entry: Entry): void {
    this.#entries.push(entry);
  }

  /** `recordedAt` is set for a recorded request. */
  in(fields: readonly Field[], recordedAt: number | undefined, isOnline: boolean): ChangingFields {
    const [noise, suggested, clocks]: [Field[], Field[], Field[]] = [[], [], []];
    const isOwnTime = (time: number): boolean =>
      Math.abs(time - (recordedAt ?? Date.now())) <= OWN_TIME_MS ||
      (recordedAt === undefined && !isOnline && this.#isOnRecordedClock(time));
    for (const field of fields) {
      const { location, name, value = "", isJson } = field;
      if (isJson || (location !== "query" && location !== "form")) continue;
      const hasOwnTime = value.length <= 100 && epochTimesIn(value).some(isOwnTime);
      if (!isCacheBuster(field)) {
        if (hasOwnTime) clocks.push(field);
      } else if (hasOwnTime || name === "_" || value === "") noise.push(field);
      else if (CLOCK.test(name) ? value.startsWith("0.") : /\d/.test(value) || looksRandom(value))
        for (const list of [noise, suggested]) list.push(field);
    }
    return { noise, suggested, clocks, isScattered: this.#isScattered };
  }

  readonly #isScattered = ({ name, value = "", location }: Field): boolean =>
    value.length >= 8 &&
    location !== "path" &&
    location !== "header" &&
    mayBeRandom(value.replaceAll('"', "")) &&
    this.#scatteredNames().has(name);

  /** With `--clock recorded` or `--deterministic`, a page believes that it is being recorded. */
  #isOnRecordedClock(time: number): boolean {
    const last = this.#entries[firstWhere(this.#entries, ({ startedAt }) => startedAt > time + OWN_TIME_MS) - 1];
    return (
      last !== undefined &&
      time - last.startedAt <= OWN_TIME_MS + Math.min(LONGEST_VISIT_MS, Date.now() - this.#startedAt)
    );
  }
}

function scatteredNamesIn(entries: readonly Entry[]): Set<string> {
  /** For each name, the path that each value was sent to. It is null once a value has gone to two. */
  const uses = new Map<string, Map<string, string> | null>();
  for (const { address, requestBodies, method, isPage } of entries) {
    const body = requestBodies[0]?.toString("latin1", 0, 2000) ?? "";
    if (method === "OPTIONS" || isPage || (!address.search && !body)) continue;
    const path = address.host + address.path;
    for (const [, inPairs, paired, inJson, quoted] of `${address.search}&${body}`.matchAll(PAIR)) {
      const [name, value] = [inPairs ?? inJson ?? "", paired ?? quoted ?? ""];
      // Three pages may well be opened by three ids that nothing else mentions.
      const paths =
        mayBeRandom(value) &&
        !/^_?(?:id|uuid|key)$/i.test(name) &&
        uses.getOrInsertComputed(name, () => new Map<string, string>());
      if (paths && (paths.get(value) ?? path) !== path) uses.set(name, null);
      else if (paths && paths.size < 1000) paths.set(value, path);
    }
  }
  return new Set([...uses].flatMap(([name, paths]) => (new Set(paths?.values()).size >= FEWEST_PATHS ? name : [])));
}
