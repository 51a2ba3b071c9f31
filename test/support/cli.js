import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import path from "node:path";
import { folderWith, ROOT } from "./files.js";
import { driver } from "./servers.js";

export const BIN = path.join(ROOT, "bin", "server-replay.js");

/** `wrapper` is a command to start Node with, such as a shell that sets a limit. */
export function launch(args, { cwd = folderWith(), env, wrapper = [], bin = BIN } = {}) {
  const [program, ...rest] = [...wrapper, process.execPath, bin, ...args];
  const child = spawn(program, rest, { cwd, env: { ...process.env, FORCE_COLOR: undefined, ...env } });
  const run = { child, cwd, stdout: "", stderr: "", output: "" };
  const events = new EventEmitter();
  let isOver = false;
  let seen = 0;
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      run[name] += text;
      run.output += text;
      events.emit("change");
    });
  }
  run.ended = once(child, "close").then(([code]) => {
    isOver = true;
    events.emit("change");
    return Object.assign(run, { code });
  });
  /** Waits for output that comes after the last thing waited for. */
  run.printed = async (pattern, { advance = true } = {}) => {
    for (;;) {
      const found = pattern.exec(run.output.slice(seen));
      if (found) {
        if (advance) seen += found.index + found[0].length;
        return found;
      }
      if (isOver) throw new Error(`It never printed ${pattern}:\n${run.output}`);
      await once(events, "change", { signal: AbortSignal.timeout(30_000) }).catch(() => {
        isOver = true;
      });
    }
  };
  run.stop = (signal = "SIGINT") => {
    child.kill(signal);
    return run.ended;
  };
  return run;
}

export const run = (args, options) => launch(args, options).ended;

export async function serve(t, args, options) {
  const running = launch(["-p", "0", ...args], options);
  t.after(() => running.stop("SIGKILL"));
  // A warning that was printed later can arrive earlier, through the other pipe.
  const [, url, port] = await running.printed(/ at \S*?(http:\/\/[\w.]+:(\d+))/, { advance: false });
  return Object.assign(running, driver(Number(port)), { url });
}
