import fs from "node:fs/promises";
import path from "node:path";
import { fileError, messageOf, UserError } from "../../../core/util/errors.js";
import { LIMITS } from "../../../core/util/limits.js";
import type { Reporter } from "../../../core/util/reporter.js";
import { displayPath, isInside, isSkippedFolder, signatureOf, tryStat } from "../../util/files.js";
import { HarFile } from "./file.js";

const HAR_NAME = /^[^.].*\.(?:z?har|har\.gz|har\.json|zip)$/i;

export async function* harsIn(folder: string): AsyncGenerator<string> {
  const items = await fs.readdir(folder, { withFileTypes: true }).catch((error: unknown) => {
    throw fileError("read the folder", displayPath(folder), error);
  });
  for (const item of items.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }))) {
    if (item.isDirectory() && !isSkippedFolder(item.name)) yield* harsIn(path.join(folder, item.name));
    else if (!item.isDirectory() && HAR_NAME.test(item.name)) yield path.join(folder, item.name);
  }
}

/** Each file, and whether the user named it or only its folder. */
async function findHars(paths: readonly string[]): Promise<Map<string, boolean>> {
  const found = new Map<string, boolean>();
  for (const given of paths) {
    if (!(await tryStat(given))?.isDirectory()) found.set(given, true);
    else for await (const file of harsIn(given)) if (!found.has(file)) found.set(file, false);
  }
  return found;
}

export interface CollectionOptions {
  readonly reporter: Reporter;
  /** What was loaded before. A file is used again if it hasn't changed, or if its change broke it. */
  readonly previous?: readonly HarFile[] | undefined;
  /** A file or folder that is loaded some other way. */
  readonly except?: string | undefined;
}

async function loadAgain(known: HarFile, load: () => Promise<HarFile>, reporter: Reporter): Promise<HarFile> {
  const stats = await tryStat(known.path);
  // A pipe can be read only once.
  if (signatureOf(stats) === known.signature || stats?.isFIFO()) return known;
  try {
    const file = await load();
    if (file.document || !known.document) return file;
    await file.close();
    throw new UserError(`${file.name} is cut off or damaged.`);
  } catch (error) {
    reporter.warn(`${messageOf(error)} Still serving what it held before.`);
    return known;
  }
}

/** Loads files and folders of HARs. A bad file is an error if it was named, and a warning if it was in a folder. */
export async function loadHars(
  paths: readonly string[],
  { reporter, previous = [], except }: CollectionOptions,
): Promise<HarFile[]> {
  const files: HarFile[] = [];
  const before = new Map(previous.map((file) => [file.path, file]));
  let memoryBytes: number = LIMITS.harBytesInMemory;
  for (const [file, named] of await findHars(paths)) {
    if (except !== undefined && isInside(except, file)) continue;
    const load = (): Promise<HarFile> => HarFile.load(file, { memoryBytes, onProgress: reporter.progress });
    const known = before.get(file);
    try {
      const loaded = await (known ? loadAgain(known, load, reporter) : load());
      if (loaded !== known) for (const warning of loaded.warnings) reporter.warn(warning);
      if (loaded.store.size <= memoryBytes) memoryBytes -= loaded.store.size;
      files.push(loaded);
    } catch (error) {
      if (named) {
        await closeHars(files, previous);
        throw error;
      }
      reporter.warn(`${messageOf(error)} It was skipped.`);
    }
  }
  return files;
}

export async function closeHars(files: readonly HarFile[], keep: readonly HarFile[] = []): Promise<void> {
  const kept = new Set(keep);
  await Promise.all(files.map((file) => kept.has(file) || file.close()));
}
