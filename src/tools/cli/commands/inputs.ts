import path from "node:path";
import type { Settings } from "../../../core/config/settings.js";
import { messageOf, UsageError } from "../../../core/util/errors.js";
import { loadSettings, type SettingsSource } from "../../../node/config/load-settings.js";
import { closeHars, loadHars } from "../../../node/har/read/collection.js";
import type { HarFile } from "../../../node/har/read/file.js";
import { reporterOn, type Streams } from "../terminal.js";

/** A misspelled key is only a warning, but it can leave a secret unmasked, so each command prints it. */
export function settingsFor(source: SettingsSource, { err }: Streams): Settings {
  const settings = loadSettings(source);
  for (const warning of settings.warnings) err.warn(warning);
  return settings;
}

export async function withHars<T>(
  paths: readonly string[],
  streams: Streams,
  use: (files: HarFile[]) => T | Promise<T>,
): Promise<T> {
  const files = await loadHars(
    paths.map((given) => path.resolve(given)),
    { reporter: reporterOn(streams) },
  );
  try {
    return await use(files);
  } finally {
    await closeHars(files);
  }
}

export function regexFlag(flag: string, source: string): RegExp {
  try {
    return new RegExp(source);
  } catch (error) {
    throw new UsageError(`${flag} must be a regular expression (${messageOf(error)}).`);
  }
}
