import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import type { Terminal } from "./terminal.js";

type Keys = Record<string, readonly [meaning: string, act: () => unknown]>;

/** A job in the background is stopped if it reads from the terminal. */
function isInForeground(): boolean {
  if (process.platform === "win32") return true;
  const [group, , , foreground] = existsSync("/proc/self/stat")
    ? readFileSync("/proc/self/stat", "utf8")
        .replace(/^.*\) \S+ \S+ /s, "")
        .split(" ")
    : String(spawnSync("ps", ["-o", "pgid=,pid=,ppid=,tpgid=", "-p", String(process.pid)]).stdout)
        .trim()
        .split(/\s+/);
  return group === foreground;
}

/** On a terminal, a letter and Enter does something. Returns a function that stops listening. */
export function listenForKeys(out: Terminal, keys: Keys): (() => void) | undefined {
  if (!process.stdin.isTTY || !out.stream.isTTY || process.env.CI || !isInForeground()) return undefined;
  const row = (key: string, meaning: string): string =>
    `  ${out.paint("dim", "press")} ${key} + enter ${out.paint("dim", `to ${meaning}`)}`;
  out.line(`${row("h", "list the keys")}\n`);
  const lines = createInterface({ input: process.stdin });
  lines
    .on("error", () => {})
    .on("line", (line) => {
      const key = line.trim().toLowerCase();
      if (key === "h")
        out.line(
          Object.entries(keys)
            .map(([name, [meaning]]) => row(name, meaning))
            .join("\n"),
        );
      else if (Object.hasOwn(keys, key)) keys[key]?.[1]();
    });
  return () => lines.close();
}
