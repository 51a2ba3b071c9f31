import fs from "node:fs";
import path from "node:path";
import { compileCondition } from "../../../core/config/rules/condition.js";
import { getHeader } from "../../../core/messages/http/headers.js";
import { NO_BYTES } from "../../../core/messages/http/request.js";
import { askingOf, type Entry, entryUrl, labelOf, wholeOf } from "../../../core/model/har/entry.js";
import { entryNamed } from "../../../core/model/har/entry-named.js";
import { readOwnResponse } from "../../../core/model/har/response.js";
import { RecordingIndex } from "../../../core/model/match/index.js";
import { statusOfFile } from "../../../core/pipeline/sources/local-files.js";
import { present } from "../../../core/util/data.js";
import { messageOf, UsageError, UserError } from "../../../core/util/errors.js";
import { LIMITS } from "../../../core/util/limits.js";
import { plural } from "../../../core/util/text.js";
import { editConfig, type MappingConfig, pathFrom } from "../../../node/config/edit.js";
import { CONFIG_NAME } from "../../../node/config/file.js";
import { configFileOf, type SettingsSource } from "../../../node/config/load-settings.js";
import { currentEntries } from "../../../node/har/read/file.js";
import { statOf } from "../../../node/overlay/local-file.js";
import { fileNamedBy } from "../../../node/overlay/mappings.js";
import { mappingCovers } from "../../../node/overlay/overlay.js";
import { contentAt } from "../../../node/overlay/overrides/confined.js";
import { mappingFor, planFiles, subjectsAmong } from "../../../node/overlay/overrides/plan.js";
import { prettified } from "../../../node/overlay/overrides/pretty.js";
import { UneditedFiles } from "../../../node/overlay/overrides/unedited.js";
import { displayPath, isInside, writeAtomically } from "../../../node/util/files.js";
import { shellWord } from "../../../node/util/shell.js";
import type { Streams } from "../terminal.js";
import { regexFlag, settingsFor, withHars } from "./inputs.js";

export interface ExtractOptions {
  readonly url?: string;
  readonly operation?: string;
  readonly method?: string;
  readonly entry?: string;
  readonly pretty?: boolean;
  readonly to?: string;
  readonly force?: boolean;
}

/** `alike` are all the entries that the file stands for. */
async function writeBody(
  entry: Entry,
  alike: readonly Entry[],
  folder: string,
  file: string,
  { force, pretty }: ExtractOptions,
): Promise<"written" | "unchanged" | "kept"> {
  const recorded = await readOwnResponse(entry).catch((error: unknown) => {
    throw new UserError(`Can't extract ${entryUrl(entry)}: ${messageOf(error)}.`);
  });
  const body = pretty
    ? await prettified(recorded.body, getHeader(recorded.headers, "content-type") ?? entry.mediaType)
    : recorded.body;
  const existing = contentAt(folder, file);
  if (existing?.equals(body)) return "unchanged";
  if (existing && !force && !(await new UneditedFiles().recordedAs(existing, alike))) return "kept";
  await writeAtomically(file, body);
  return "written";
}

async function lastWithOtherBody(entries: readonly Entry[]): Promise<Entry | undefined> {
  const bodyOf = async (entry: Entry): Promise<Buffer> =>
    (await readOwnResponse(entry).catch(() => undefined))?.body ?? NO_BYTES;
  const first = await bodyOf(entries[0] as Entry);
  for (const entry of entries.slice(1).slice(-LIMITS.comparedWithFile).reverse())
    if (!first.equals(await bodyOf(entry))) return entry;
  return undefined;
}

export async function extract(
  paths: readonly string[],
  options: ExtractOptions,
  source: SettingsSource,
  streams: Streams,
): Promise<void> {
  const { out, err } = streams;
  const { url, operation, method } = options;
  if (url === undefined && operation === undefined && options.entry === undefined)
    throw new UsageError("Say what to extract, with --url <regex>, --operation <name> or --entry <site.har#12>.");
  const pattern = regexFlag("--url", url ?? "");
  const chosen = compileCondition({ operation, method });
  const configFile = configFileOf(source) ?? path.resolve(CONFIG_NAME);
  const settings = settingsFor(
    {
      ...source,
      configFile: fs.existsSync(configFile) ? configFile : undefined,
      fallbacks: [],
    },
    streams,
  );
  const folder = path.resolve(options.to ?? settings.overrides ?? "overrides");
  const isOverridesFolder = folder === (settings.overrides ?? folder);
  await withHars(paths, streams, async (files) => {
    const entries = files.flatMap(currentEntries);
    const one = options.entry === undefined ? undefined : entryNamed(entries, options.entry);
    const isChosen = (entry: Entry): boolean =>
      (!one || wholeOf(entry) === one) &&
      pattern.test(entryUrl(entry)) &&
      chosen.holds({ ...askingOf(entry), sent: "" });
    const { parser } = new RecordingIndex(
      entries.toSorted((a, b) => a.startedAt - b.startedAt),
      settings.matching,
      { redact: false, maskKey: () => NO_BYTES },
    );
    const plans = planFiles(subjectsAmong(entries, parser), settings.redact).filter(({ subjects }) =>
      subjects.some(({ entry }) => isChosen(entry)),
    );
    if (!plans.length) {
      const wish = present([url, operation, method, options.entry]).join(" and ");
      const cause = entries.some(isChosen)
        ? `No entry that matches ${wish} has a body to extract`
        : `No recorded URL matches ${wish}`;
      throw new UserError(`${cause}. "server-replay ls" lists the entries.`);
    }
    const named = settings.mappings.flatMap((mapping) => {
      const file = fileNamedBy(mapping);
      return file && isInside(folder, file) && !statOf(file)?.isDirectory() ? { mapping, file } : [];
    });
    const add: MappingConfig[] = [];
    for (const plan of plans) {
      const { entry } = (one && plan.subjects.find((subject) => isChosen(subject.entry))) ?? plan.subjects[0];
      // An earlier extract may have given it another name.
      const known = named.find(({ mapping }) => mappingCovers(mapping, entry))?.file;
      const file = known ?? path.join(folder, ...plan.steps);
      const result = await writeBody(
        entry,
        plan.subjects.map((subject) => subject.entry),
        folder,
        file,
        options,
      );
      if (result === "kept") err.warn(`${displayPath(file)} has been edited, and was kept. --force overwrites it.`);
      else out.say(`${displayPath(file)}${result === "unchanged" ? " (unchanged)" : ""}  ${entryUrl(entry)}`);
      const isByPath = plan.isByPath && isOverridesFolder && !named.some((one) => one.file === file);
      if (!known && !isByPath) add.push(mappingFor(plan, configFile, file, statusOfFile(entry.status)));
    }
    const har = paths.map((given) => pathFrom(configFile, path.resolve(given)));
    await editConfig(configFile, { defaults: { har, overrides: pathFrom(configFile, folder) }, add });
    const [only, another] = plans;
    const other = only && !another && !one && (await lastWithOtherBody(only.subjects.map(({ entry }) => entry)));
    if (other)
      out.say(
        `This is the first recorded response, and a later one differs. To edit that one, add --entry ${shellWord(labelOf(wholeOf(other)))}.`,
      );
    const added = add.length ? `Added ${plural(add.length, "mapping")} to ${displayPath(configFile)}. ` : "";
    out.say(
      `${added}Edit ${plans.length > 1 ? "these files" : "this file"}, and run "server-replay --open --live-reload" to see your changes.`,
    );
  });
}
