import fs, { type Stats } from "node:fs";
import type { UserFile } from "../../core/pipeline/sources/local-files.js";
import { codeOf } from "../../core/util/errors.js";
import { displayPath, signatureOf } from "../util/files.js";

/** The coarsest step of a file system's clock. Within it, a second edit can leave a file's times as they were. */
const CLOCK_STEP_MS = 2000;

export interface LocalFile extends UserFile {
  readonly stats: Stats;
  /** The path with a `*` that led to it. */
  readonly pattern?: string | undefined;
  /** Set if other files fit that path as well. */
  readonly doubt?: string | undefined;
}

export function statOf(file: string): Stats | undefined {
  try {
    return fs.statSync(file, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Windows refuses a file that is being deleted or written. */
const GONE = process.platform === "win32" ? /^E(?:NOENT|NOTDIR|ISDIR|PERM|BUSY)$/ : /^E(?:NOENT|NOTDIR|ISDIR)$/;

/** Undefined if what `read` looks at is no longer there. A build may delete a file or a folder at any moment. */
export function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (GONE.test(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}

/** Where the links on a path lead. */
export function realPathOf(file: string): string | undefined {
  return unlessGone(() => fs.realpathSync.native(file));
}

export function namesIn(folder: string): string[] {
  return unlessGone(() => fs.readdirSync(folder)) ?? [];
}

/** A copy can keep the size and the time of modification, but not the time of change. */
const versionOf = (file: string, stats: Stats): string => `${file} ${stats.dev}:${signatureOf(stats)}:${stats.ctimeMs}`;

export function localFile(path: string, stats: Stats): LocalFile {
  const isSettled = Date.now() - stats.ctimeMs > CLOCK_STEP_MS;
  return { path, name: displayPath(path), stats, version: isSettled ? versionOf(path, stats) : undefined };
}

export function isUnchanged({ path, version }: LocalFile): boolean {
  const stats = statOf(path);
  return stats !== undefined && versionOf(path, stats) === version;
}
