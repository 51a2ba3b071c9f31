import { existsSync, realpathSync } from "node:fs";
import path from "node:path";
import type { Settings } from "../../../core/config/settings.js";
import { alwaysMasking, type Masker } from "../../../core/messages/mask/masker.js";
import { Archive } from "../../../core/model/archive/archive.js";
import { type Entry, entryUrl, labelOf } from "../../../core/model/har/entry.js";
import type { MatchingOptions } from "../../../core/model/match/request/matching-options.js";
import { UsageError, UserError } from "../../../core/util/errors.js";
import { plural, shorten } from "../../../core/util/text.js";
import type { SettingsSource } from "../../../node/config/load-settings.js";
import { maskKeyIn } from "../../../node/config/mask-key.js";
import { closeHars } from "../../../node/har/read/collection.js";
import { currentEntries, HarFile } from "../../../node/har/read/file.js";
import { writeFolder } from "../../../node/har/write/export-folder.js";
import { lockOfFolder } from "../../../node/har/write/folder.js";
import { hasPackedName } from "../../../node/har/write/layout.js";
import { mergeHars, type Selection } from "../../../node/har/write/merge.js";
import { Redactor } from "../../../node/har/write/redact.js";
import { dataFolder } from "../../../node/util/data-folder.js";
import { isFolder, keepingSlash, writeAtomically } from "../../../node/util/files.js";
import { refuseIfLocked } from "../../../node/util/lock.js";
import { Baker } from "../../edit/bake.js";
import { lossBetween } from "../../edit/still-replays.js";
import type { Streams } from "../terminal.js";
import { regexFlag, settingsFor, withHars } from "./inputs.js";

export interface EditOptions {
  readonly output: string;
  readonly keep?: string[];
  readonly drop?: string[];
  readonly redact?: boolean;
  readonly slim?: boolean;
  readonly withEdits?: boolean;
}

const MOST_LOSSES_SHOWN = 5;

function isSameFile(a: string, b: string): boolean {
  return existsSync(a) && existsSync(b) && realpathSync.native(a) === realpathSync.native(b);
}

/** Throws unless each entry that replayed before still does, from the draft. */
async function checkDraft(
  draft: string,
  kept: readonly Entry[],
  edited: ReadonlySet<Entry> | undefined,
  matching: MatchingOptions,
  masker: Masker,
): Promise<void> {
  const written = await HarFile.load(draft, { memoryBytes: 0 });
  const losses: string[] = [];
  try {
    for (const [index, entry] of kept.entries()) {
      const loss = edited?.has(entry)
        ? undefined
        : await lossBetween(entry, written.entries[index], matching, masker.options);
      if (loss)
        losses.push(`\n  ${labelOf(entry)} ${entry.method} ${shorten(masker.text(entryUrl(entry)), 100)}: ${loss}`);
    }
  } finally {
    await written.close();
  }
  if (!losses.length) return;
  throw new UserError(
    `Nothing was written, because ${plural(losses.length, "entry", "entries")} would no longer replay:${losses.slice(0, MOST_LOSSES_SHOWN).join("")}\n` +
      'Check the names under "redact" in the config, or leave such entries out with --drop.',
  );
}

function bakerFor(settings: Settings, entries: readonly Entry[], { err }: Streams): Baker {
  if (!settings.overrides && !settings.mappings.length && !settings.replacements.length)
    throw new UsageError(
      "--with-edits found no overrides, mappings or replacements. Run it beside the config, or name that with -c.",
    );
  const archive = new Archive(entries, { ...settings, sequence: "first" });
  return new Baker(settings, archive, (message) => err.warn(message));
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
  const toFolder = await isFolder(keepingSlash(options.output, output));
  if (!toFolder && hasPackedName(output))
    throw new UsageError(`edit writes plain JSON. Name a .har file rather than ${options.output}.`);
  const settings = options.redact || options.withEdits ? settingsFor(source, streams) : undefined;
  const { redact = true, matching = {} } = settings ?? {};
  const masker = alwaysMasking(
    redact,
    maskKeyIn(dataFolder(), (message) => streams.err.warn(message)),
  );
  const isChosen = (entry: Entry): boolean => {
    const matches = (pattern: RegExp): boolean => pattern.test(entryUrl(entry));
    return (!keep.length || keep.some(matches)) && !drop.some(matches);
  };
  // Responses that a server recorded between the reading and the writing would be lost.
  refuseIfLocked(toFolder ? lockOfFolder(output) : output, toFolder ? lockOfFolder(options.output) : options.output);
  await withHars(paths, streams, async (files) => {
    // The files of a recorded folder are named after their requests, and belong in the order of time.
    const timeOf = (file: HarFile): number => file.entries[0]?.startedAt ?? 0;
    const ordered = files.every(({ entries }) => entries.length === 1)
      ? files.toSorted((a, b) => timeOf(a) - timeOf(b))
      : files;
    const selections = ordered.map((file): Selection => ({ file, entries: currentEntries(file).filter(isChosen) }));
    for (const { file, entries } of selections) {
      const broken = entries.filter((entry) => entry.problem?.kind === "not-json");
      if (isSameFile(file.path, output) && (broken.length || !file.document || file.outline.strays)) {
        throw new UserError(
          `${file.name} is damaged, and what can't be read of it would be lost. Name another file with -o.`,
        );
      }
      if (broken.length)
        streams.err.warn(
          `The output leaves out ${plural(broken.length, "entry", "entries")} of ${file.name} that can't be read.`,
        );
    }
    const chosen = selections.map(({ file, entries }) => ({
      file,
      entries: entries.filter((entry) => entry.problem?.kind !== "not-json"),
    }));
    const total = files.flatMap(currentEntries).length;
    const kept = chosen.flatMap(({ entries }) => entries);
    if (total && !kept.length && existsSync(output))
      throw new UserError(
        `No entry is left to write, so ${options.output} was not replaced. "server-replay ls" lists the URLs that --keep and --drop go by.`,
      );
    const baker = settings && options.withEdits ? bakerFor(settings, kept, streams) : undefined;
    const merged = mergeHars(chosen, options.redact ? new Redactor(masker) : undefined, baker, options.slim);
    const check = (draft: string): Promise<void> => checkDraft(draft, kept, baker?.changed, matching, masker);
    if (toFolder) await writeFolder(output, merged, check, files);
    else await writeAtomically(output, merged, (draft) => check(draft).then(() => closeHars(files)));
    streams.out.say(`Wrote ${kept.length} of ${plural(total, "entry", "entries")} to ${options.output}.`);
    if (baker)
      streams.out.say(
        `Your edits changed ${plural(baker.changed.size, "entry", "entries")}, and added ${baker.added}.`,
      );
    const leftOut = baker?.leftOut() ?? [];
    if (leftOut.length)
      streams.err.warn(`These are not in ${options.output}:${leftOut.map((one) => `\n  ${one}`).join("")}`);
    if (options.redact) streams.out.say(masker.report() ?? "No secret was found.");
  });
}
