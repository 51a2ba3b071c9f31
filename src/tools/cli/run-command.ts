import type { ChildProcess } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { servesLoopback } from "../../core/pipeline/rewrite/origin-map.js";
import { codeOf, messageOf, UserError } from "../../core/util/errors.js";
import type { Authority } from "../../node/net/authority.js";
import { environmentFor, LOOPBACK } from "../../node/server/proxy-environment.js";
import type { Runtime } from "../../node/server/runtime.js";
import { passSignalsTo } from "./signals.js";

function exitCodeOf(child: ChildProcess, program: string): Promise<number> {
  return new Promise((resolve, reject) => {
    child.on("exit", (code, signal) => resolve(code ?? 128 + (signal ? os.constants.signals[signal] : 0)));
    child.on("error", (error) =>
      reject(
        new UserError(
          `Can't run ${program}: ${codeOf(error) === "ENOENT" ? "there is no such command. Check its name and PATH" : messageOf(error)}.`,
        ),
      ),
    );
  });
}

/** Runs a command with its traffic pointed at the server, and gives its exit code. */
export async function runCommand(
  [program = "", ...args]: readonly string[],
  runtime: Runtime,
  authority: Authority | undefined,
): Promise<number> {
  const { spawn } = await import("cross-spawn");
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "server-replay-"));
  const { settings, origins } = runtime.snapshots.current;
  const direct = servesLoopback(settings, origins) ? [] : LOOPBACK;
  const access = { url: runtime.url, auth: settings.auth, direct, authority, hasTunnels: settings.tunnel.length > 0 };
  const child = spawn(program, args, { env: environmentFor(access, folder), stdio: "inherit" });
  const stopPassing = passSignalsTo(child);
  try {
    return await exitCodeOf(child, program);
  } finally {
    stopPassing();
    fs.rmSync(folder, { recursive: true, force: true });
  }
}
