import { existsSync, linkSync, renameSync, rmSync, type Stats, writeFileSync } from "node:fs";
import fs from "node:fs/promises";
import path from "node:path";
import { setTimeout } from "node:timers/promises";
import { codeOf, fileError } from "../../core/util/errors.js";

export function isInside(folder: string, file: string): boolean {
  const relative = path.relative(folder, file);
  return relative !== ".." && !relative.startsWith(`..${path.sep}`) && !path.isAbsolute(relative);
}

/** A path as the user would type it from here. */
export function displayPath(file: string): string {
  return isInside(process.cwd(), file) ? path.relative(process.cwd(), file) || "." : file;
}

export function tryStat(file: string): Promise<Stats | undefined> {
  return fs.stat(file).catch(() => undefined);
}

/** Differs once a file has been written to or replaced. */
export function signatureOf(stats: Stats | undefined): string {
  return stats ? `${stats.ino}:${stats.size}:${stats.mtimeMs}` : "missing";
}

/** Windows refuses while any program has the file open, as a virus scanner does for a moment. */
async function renameOver(draft: string, target: string, patienceMs = 20): Promise<void> {
  try {
    await fs.rename(draft, target);
  } catch (error) {
    if (patienceMs > 500 || !/^(?:EPERM|EBUSY|EACCES)$/.test(codeOf(error) ?? "")) throw error;
    await setTimeout(patienceMs);
    await renameOver(draft, target, 2 * patienceMs);
  }
}

/**
 * Replaces a file all at once or not at all. A link is followed, and the mode is kept. `beforeReplacing` is where to
 * check the whole draft, and to close the old file, as Windows requires.
 */
export async function writeAtomically(
  file: string,
  content: Buffer | AsyncIterable<Buffer | string>,
  beforeReplacing?: (draft: string) => Promise<void>,
): Promise<void> {
  const target = await fs.realpath(file).catch(() => file);
  const draft = path.join(path.dirname(target), `.${path.basename(target)}.${crypto.randomUUID()}.tmp`);
  try {
    await fs.mkdir(path.dirname(target), { recursive: true });
    const mode = (await tryStat(target))?.mode;
    await fs.writeFile(draft, content, { flush: true, mode });
    // The umask has taken its part of that mode.
    if (mode !== undefined) await fs.chmod(draft, mode).catch(() => {});
    await beforeReplacing?.(draft);
    await renameOver(draft, target);
  } catch (error) {
    await fs.rm(draft, { force: true }).catch(() => {});
    throw fileError("write", displayPath(file), error);
  }
}

export function isSkippedFolder(name: string): boolean {
  return name === "node_modules" || name.startsWith(".");
}

/** Creates a file whole, unless it exists. A link is the one step that does both, and fails if the name is taken. */
export function createOnce(file: string, content: string, mode: number): boolean {
  const draft = `${file}.${crypto.randomUUID()}`;
  try {
    writeFileSync(draft, content, { mode });
    linkSync(draft, file);
  } catch (error) {
    if (codeOf(error) === "EEXIST" || existsSync(file)) return false;
    if (!/^(?:EPERM|ENOTSUP|EOPNOTSUPP|ENOSYS)$/.test(codeOf(error) ?? "")) throw error;
    // The file system has no links.
    renameSync(draft, file);
  } finally {
    if (existsSync(draft)) rmSync(draft);
  }
  return true;
}

/** A slash at the end of a path says that it is a folder, and resolving it drops that. */
export function keepingSlash(given: string, resolved: string): string {
  return /[\\/]$/.test(given) ? path.join(resolved, path.sep) : resolved;
}

export async function isFolder(file: string): Promise<boolean> {
  return file.endsWith(path.sep) || (!file.endsWith(".har") && (await tryStat(file))?.isDirectory() === true);
}
