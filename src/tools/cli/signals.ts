import { type ChildProcess, spawn } from "node:child_process";
import { setTimeout } from "node:timers/promises";

export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const WITNESS_WAIT_MS = 150;

/**
 * Passes signals on to a command, but not a Ctrl-C, which the terminal sends to the whole process group. Node doesn't
 * say who sent a signal, so an idle process in the same group bears witness: it dies of those that went to all.
 * Returns a function that stops.
 */
export function passSignalsTo(command: ChildProcess): () => void {
  let witness: ChildProcess | undefined;
  let death: Promise<boolean> = Promise.resolve(true);
  function summon(): void {
    // On Windows a console's Ctrl-C always reaches the command by itself.
    if (process.platform === "win32") return;
    const idle = spawn("cat", { stdio: ["pipe", "ignore", "ignore"] });
    witness = idle;
    death = new Promise((resolve) =>
      idle.on("exit", (_, signal) => resolve(signal === "SIGINT")).on("error", () => resolve(false)),
    );
  }
  async function pass(signal: NodeJS.Signals): Promise<void> {
    const wentToAll = signal === "SIGINT" && (await Promise.race([death, setTimeout(WITNESS_WAIT_MS, false)]));
    if (!wentToAll) command.kill(signal);
    else if (command.exitCode === null && command.signalCode === null) summon();
  }
  summon();
  for (const signal of STOP_SIGNALS) process.on(signal, pass);
  return () => {
    for (const signal of STOP_SIGNALS) process.off(signal, pass);
    witness?.kill();
  };
}
