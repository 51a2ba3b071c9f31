import fs from "node:fs";
import { dataOf, tryJson } from "../../util/data.js";
import { codeOf, UserError } from "../../util/errors.js";
import { createOnce } from "../../util/files.js";

export interface Lock {
  release(): void;
}

export class LockedError extends UserError {}

function isRunning(holder: unknown): boolean {
  const { pid, since } = dataOf(holder);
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

export function refuseIfLocked(file: string, name: string): void {
  const holder = fs.existsSync(lockOf(file)) ? tryJson(fs.readFileSync(lockOf(file), "utf8")) : undefined;
  if (!isRunning(holder)) return;
  throw new LockedError(
    `Another server-replay (process ${dataOf(holder).pid}) is already recording to ${name}. ` +
      `Stop it, or name another file. If none is running, delete ${name}.lock.`,
  );
}

/**
 * Claims a file for this server. The holder is known by its process id rather than by a heartbeat, so that a server
 * that was killed can be started again at once.
 */
export function lockFile(file: string, name: string): Lock {
  const lock = lockOf(file);
  for (;;) {
    const holder = JSON.stringify({ pid: process.pid, since: performance.timeOrigin });
    if (createOnce(lock, holder, 0o644)) return { release: () => fs.rmSync(lock, { force: true }) };
    refuseIfLocked(file, name);
    fs.rmSync(lock, { force: true });
  }
}
