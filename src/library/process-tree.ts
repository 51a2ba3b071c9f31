import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { stripVTControlCharacters } from "node:util";
import { messageOf } from "../core/util/errors.js";

const KEPT_OUTPUT = 8000;
const IS_WINDOWS = process.platform === "win32";

/** Ends a process group once its own input closes, which also happens if this process is killed. It waits two seconds. */
const GUARD = `read _; kill -TERM -"$1" || exit
for _ in 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20; do kill -0 -"$1" || exit; sleep 0.1; done
kill -KILL -"$1"`;

/** A shell command, with all the processes that it starts. */
export class ProcessTree {
  /** The end of what it has printed. */
  output = "";
  /** Set once the command is over: how it ended, in words. */
  ending: string | undefined;
  readonly #child: ChildProcess;
  readonly #guard: ChildProcess | undefined;

  constructor(command: string, cwd: string, env: NodeJS.ProcessEnv) {
    // Some servers quit when their input ends, so it stays open.
    const child = spawn(command, { cwd, env, shell: true, detached: !IS_WINDOWS, stdio: "pipe", windowsHide: true });
    this.#child = child;
    for (const stream of [child.stdout, child.stderr])
      stream?.setEncoding("utf8").on("data", (text: string) => {
        this.output = stripVTControlCharacters(this.output + text).slice(-KEPT_OUTPUT);
      });
    child.on("error", (error) => this.#end(`could not be run (${messageOf(error)})`));
    child.on("exit", (code, signal) => this.#end(signal ? `was ended by ${signal}` : `exited with code ${code}`));
    if (IS_WINDOWS || child.pid === undefined) return;
    this.#guard = spawn("/bin/sh", ["-c", GUARD, "guard", String(child.pid)], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
  }

  async stop(): Promise<void> {
    const [child, guard] = [this.#child, this.#guard];
    // Once a process has exited, its id may be another's.
    if (IS_WINDOWS && child.pid !== undefined && this.ending === undefined)
      spawnSync("taskkill", ["/pid", String(child.pid), "/T", "/F"]);
    if (guard?.exitCode === null && guard.signalCode === null)
      await Promise.all([once(guard, "exit"), guard.stdin?.end()]);
    for (const stream of child.stdio) stream?.destroy();
  }

  #end(how: string): void {
    this.ending ??= how;
  }
}
