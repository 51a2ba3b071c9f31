import fs from "node:fs";
import path from "node:path";
import { setTimeout } from "node:timers/promises";
import { type Data, dataOf, tryJson } from "../../core/util/data.js";
import { codeOf, fileError, UserError } from "../../core/util/errors.js";
import { LIMITS } from "../../core/util/limits.js";
import { createOnce, displayPath } from "./files.js";

const RETRY_MS = 10;

export interface Lock {
  release(): void;
}

export class LockedError extends UserError {}

export function isRunning({ pid, since }: Data): boolean {
  if (typeof pid !== "number" || pid <= 0) return false;
  // In a container every run has the same process id.
  if (pid === process.pid) return since === performance.timeOrigin;
  try {
    process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
  // A killed process keeps its id until its parent collects it.
  return !fs.existsSync(`/proc/${pid}/stat`) || !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, "utf8"));
}

function lockOf(file: string): string {
  return `${fs.existsSync(file) ? fs.realpathSync(file) : file}.lock`;
}

/** Undefined if there is no lock. */
function holderOf(lock: string): Data | undefined {
  try {
    return dataOf(tryJson(fs.readFileSync(lock, "utf8")));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

function recordingError({ pid }: Data, name: string): LockedError {
  return new LockedError(
    `Another server-replay (process ${pid}) is already recording to ${name}. ` +
      `Stop it, or name another file. If none is running, delete ${name}.lock.`,
  );
}

export function refuseIfLocked(file: string, name: string): void {
  const holder = holderOf(lockOf(file));
  if (holder && isRunning(holder)) throw recordingError(holder, name);
}

/**
 * Claims a file, or says who has it. The holder is known by its process id rather than by a heartbeat, so that a server
 * that was killed can be started again at once.
 */
function tryLock(file: string): Lock | { readonly holder: Data } {
  const lock = lockOf(file);
  const own = JSON.stringify({ pid: process.pid, since: performance.timeOrigin });
  while (!createOnce(lock, own, 0o644)) {
    const holder = holderOf(lock);
    if (holder && isRunning(holder)) return { holder };
    // If it was released just now, the file there may already be the next holder's.
    if (holder && holderOf(lock)?.pid === holder.pid) fs.rmSync(lock, { force: true });
  }
  return { release: () => fs.rmSync(lock, { force: true }) };
}

/** Claims a record file for as long as this server runs. */
export function lockFile(file: string, name: string): Lock {
  const lock = tryLock(file);
  if ("holder" in lock) throw recordingError(lock.holder, name);
  return lock;
}

/** For work that reads a file and writes it back, which two processes must do in turn. */
export async function withLock<T>(file: string, work: () => Promise<T>): Promise<T> {
  const name = displayPath(file);
  const deadline = Date.now() + LIMITS.lockWaitMs;
  const claim = (): ReturnType<typeof tryLock> => {
    try {
      fs.mkdirSync(path.dirname(file), { recursive: true });
      return tryLock(file);
    } catch (error) {
      throw fileError("write", name, error);
    }
  };
  for (let lock = claim(); ; lock = claim()) {
    if ("release" in lock) return work().finally(lock.release);
    if (Date.now() > deadline)
      throw new LockedError(
        `Another server-replay (process ${lock.holder.pid}) is still writing ${name}. Try again. If none is running, delete ${name}.lock.`,
      );
    await setTimeout(RETRY_MS);
  }
}
