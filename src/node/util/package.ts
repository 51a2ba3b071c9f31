import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { once } from "../../core/util/lazy.js";

const manifest = once(() => createRequire(import.meta.url).resolve("server-replay-ts/package.json"));

export const packageVersion = once(() => (JSON.parse(readFileSync(manifest(), "utf8")) as { version: string }).version);

export function packageFile(...parts: string[]): string {
  return path.join(path.dirname(manifest()), ...parts);
}
