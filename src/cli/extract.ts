import fs from "node:fs";
import path from "node:path";
import { addMappings, readMappings } from "../config/edit.js";
import { CONFIG_NAME } from "../config/file.js";
import { keyOf, queryFields } from "../formats/fields.js";
import { type Entry, entryUrl, gradeOf, isUsable } from "../har/entry.js";
import { readAnswer } from "../har/read/answer.js";
import { currentEntries } from "../har/read/file.js";
import { withoutNoise } from "../match/noise.js";
import { getOrAdd } from "../util/data.js";
import { fileError, messageOf, UserError } from "../util/errors.js";
import { displayPath, isInside, writeAtomically } from "../util/files.js";
import { plural } from "../util/text.js";
import { fileStepsFor, patternFor, tagOf, withTag } from "./extract-names.js";
import type { Streams } from "./terminal.js";
import { regexFlag, withHars } from "./with-hars.js";

export interface ExtractOptions {
  readonly url: string;
  readonly to: string;
  readonly force?: boolean;
}

interface Plan {
  readonly entry: Entry;
  readonly regex: string;
  readonly steps: string[];
}

const pathOf = ({ address }: Entry): string => address.host + address.path;
const queryOf = ({ address }: Entry): string => keyOf(withoutNoise({ fields: queryFields(address.search) }));

/**
 * One file for each URL, since a mapping knows nothing else of a request. Names are worked out from all entries, not
 * only the chosen ones, so that two runs never give one name to different URLs.
 */
function planFiles(entries: readonly Entry[]): Plan[] {
  const ranked = entries.toSorted(
    (a, b) => Number(b.method === "GET") - Number(a.method === "GET") || gradeOf(a) - gradeOf(b),
  );
  const byPath = new Map<string, Map<string, Entry>>();
  for (const entry of ranked)
    getOrAdd(
      getOrAdd(byPath, pathOf(entry), () => new Map()),
      queryOf(entry),
      () => entry,
    );
  const plans = [...byPath.values()].flatMap((queries) =>
    [...queries.values()].map((entry) => ({
      entry,
      regex: patternFor(entry.address, queries.size > 1),
      steps: fileStepsFor(entry.address, entry.mediaType),
    })),
  );
  // Names that differ only in case are one on macOS and Windows, and a file can't also be a folder.
  const uses = new Map<string, number>();
  const nameOf = (steps: string[]): string => steps.join("/").toLowerCase();
  for (const { steps } of plans) {
    for (let depth = 1; depth <= steps.length; depth++)
      uses.set(nameOf(steps.slice(0, depth)), (uses.get(nameOf(steps.slice(0, depth))) ?? 0) + 1);
  }
  return plans.map((plan) =>
    uses.get(nameOf(plan.steps)) === 1
      ? plan
      : { ...plan, steps: plan.steps.with(-1, withTag(plan.steps.at(-1) ?? "", tagOf(plan.regex))) },
  );
}

async function writeBody(
  entry: Entry,
  folder: string,
  file: string,
  force: boolean,
): Promise<"written" | "unchanged" | "kept"> {
  const { body } = await readAnswer(entry).catch((error: unknown) => {
    throw new UserError(`Can't extract ${entryUrl(entry)}: ${messageOf(error)}.`);
  });
  try {
    let existing = file;
    while (!fs.existsSync(existing)) existing = path.dirname(existing);
    if (isInside(folder, existing) && !isInside(fs.realpathSync(folder), fs.realpathSync(existing))) {
      throw new UserError(
        `Can't write ${displayPath(file)}: a link on the way leads out of ${displayPath(folder)}. Remove it, or choose another --to.`,
      );
    }
    if (existing === file && fs.readFileSync(file).equals(body)) return "unchanged";
    if (existing === file && !force) return "kept";
  } catch (error) {
    throw fileError("write", displayPath(file), error);
  }
  await writeAtomically(file, body);
  return "written";
}

export async function extract(
  paths: readonly string[],
  options: ExtractOptions,
  found: string | undefined,
  streams: Streams,
): Promise<void> {
  const { out, err } = streams;
  const pattern = regexFlag("--url", options.url);
  const configFile = found ?? path.resolve(CONFIG_NAME);
  const folder = path.resolve(options.to);
  const known = readMappings(configFile);
  await withHars(paths, streams, async (files) => {
    const entries = files.flatMap(currentEntries);
    const hasBody = (entry: Entry): boolean =>
      isUsable(entry) &&
      entry.status >= 200 &&
      entry.status !== 204 &&
      entry.status !== 206 &&
      !entry.redirect &&
      !/^(?:HEAD|OPTIONS)$/.test(entry.method);
    const matching = entries.filter((entry) => pattern.test(entryUrl(entry)));
    const wanted = new Set(matching.map((entry) => `${pathOf(entry)} ${queryOf(entry)}`));
    const plans = planFiles(entries.filter(hasBody)).filter(({ entry }) =>
      wanted.has(`${pathOf(entry)} ${queryOf(entry)}`),
    );
    if (!plans.length) {
      const cause = matching.length
        ? `No entry that matches ${options.url} has a body to extract`
        : `No recorded URL matches ${options.url}`;
      throw new UserError(`${cause}. "server-replay ls" lists the entries.`);
    }
    const mappings = [];
    for (const { entry, regex, steps } of plans) {
      const file = path.join(folder, ...steps);
      const result = await writeBody(entry, folder, file, options.force ?? false);
      if (result === "kept") err.warn(`${displayPath(file)} has been edited, and was kept. --force overwrites it.`);
      else out.say(`${displayPath(file)}${result === "unchanged" ? " (unchanged)" : ""}  ${entryUrl(entry)}`);
      if (entry.method !== "GET")
        err.warn(
          `A mapping goes by URL alone, so that file answers every request to ${entryUrl(entry)}, not only this ${entry.method}.`,
        );
      const relative = path.relative(path.dirname(configFile), file).replaceAll(path.sep, "/").replaceAll("$", "$$$$");
      mappings.push({ match: { regex }, path: /^(?:\.\.\/|[A-Za-z]:)/.test(relative) ? relative : `./${relative}` });
    }
    const fresh = mappings.filter(
      (mapping) => !known.some((other) => JSON.stringify(other) === JSON.stringify(mapping)),
    );
    if (fresh.length) await addMappings(configFile, fresh);
    out.say(`Added ${plural(fresh.length, "mapping")} to ${displayPath(configFile)}.`);
  });
}
