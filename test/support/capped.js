import http from "node:http";
import path from "node:path";
import { serve } from "./cli.js";
import { folderWith } from "./files.js";
import { har } from "./har.js";

/** The young generation is capped too, since Node sizes it by the machine's memory. */
export const MEMORY_CAP = { NODE_OPTIONS: "--max-old-space-size=128 --max-semi-space-size=16" };

/** The command in a small heap, on a list of entries or the HAR at a path. Its requests share a few connections. */
export async function capped(t, entries, config = {}, { files, limits } = {}) {
  const isPath = typeof entries === "string";
  const cwd = folderWith({ ...(!isPath && { "a.har": har(entries) }), ".server-replay.json": config, ...files });
  const server = await serve(t, ["-q", "--no-watch", isPath ? entries : "a.har"], {
    cwd,
    env: { ...MEMORY_CAP, LOWERED_LIMITS: JSON.stringify(limits) },
    bin: limits && path.join(import.meta.dirname, "lowered-limits.js"),
  });
  const agent = new http.Agent({ keepAlive: true, maxSockets: 8 });
  t.after(() => agent.destroy());
  const { get } = server;
  return Object.assign(server, { get: (target, options) => get(target, { agent, ...options }) });
}

export const upTo = (count) => Array.from({ length: count }, (_, n) => n);

export async function inTurn(count, step) {
  for (let n = 0; n < count; n++) await step(n);
}
