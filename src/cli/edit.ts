import path from "node:path";
import { loadSettings, type SettingsSource } from "../config/settings.js";
import { type Entry, entryUrl } from "../har/entry.js";
import { currentEntries } from "../har/read/file.js";
import { hasPackedName } from "../har/write/layout.js";
import { refuseIfLocked } from "../har/write/lock.js";
import { mergeHars, type Selection } from "../har/write/merge.js";
import { secretsFor } from "../mask/secrets.js";
import { UsageError, UserError } from "../util/errors.js";
import { plural } from "../util/text.js";
import type { Streams } from "./terminal.js";
import { regexFlag, withHars } from "./with-hars.js";

export interface EditOptions {
  readonly output: string;
  readonly keep?: string[];
  readonly drop?: string[];
  readonly redact?: boolean;
}

export async function edit(
  paths: readonly string[],
  options: EditOptions,
  source: SettingsSource,
  streams: Streams,
): Promise<void> {
  const keep = (options.keep ?? []).map((pattern) => regexFlag("--keep", pattern));
  const drop = (options.drop ?? []).map((pattern) => regexFlag("--drop", pattern));
  const output = path.resolve(options.output);
  if (hasPackedName(output))
    throw new UsageError(`edit writes plain JSON. Name a .har file rather than ${options.output}.`);
  const secrets = options.redact ? secretsFor(loadSettings(source).redact) : undefined;
  const isChosen = (entry: Entry): boolean => {
    const matches = (pattern: RegExp): boolean => pattern.test(entryUrl(entry));
    return (!keep.length || keep.some(matches)) && !drop.some(matches);
  };
  // Answers that a server recorded between the reading and the writing would be lost.
  refuseIfLocked(output, options.output);
  await withHars(paths, streams, async (files) => {
    const selections = files.map((file): Selection => ({ file, entries: currentEntries(file).filter(isChosen) }));
    for (const { file, entries } of selections) {
      const broken = entries.filter((entry) => entry.problem?.kind === "not-json");
      if (file.path === output && (broken.length || !file.document)) {
        throw new UserError(
          `${file.name} is damaged, and what can't be read of it would be lost. Name another file with -o.`,
        );
      }
      if (broken.length)
        streams.err.warn(`${file.name}: ${plural(broken.length, "entry", "entries")} that can't be read left out.`);
    }
    const chosen = selections.map(({ file, entries }) => ({
      file,
      entries: entries.filter((entry) => entry.problem?.kind !== "not-json"),
    }));
    await mergeHars(chosen, output, secrets);
    const total = files.flatMap(currentEntries).length;
    const kept = chosen.flatMap(({ entries }) => entries).length;
    streams.out.say(
      `Wrote ${kept} of ${plural(total, "entry", "entries")} to ${options.output}${secrets ? ", with credentials masked" : ""}.`,
    );
  });
}
