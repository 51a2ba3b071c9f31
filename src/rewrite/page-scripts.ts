import { readFileSync } from "node:fs";
import type { Settings } from "../config/settings.js";
import { decodeSaved } from "../formats/charset.js";
import type { Entry } from "../har/entry.js";
import { fileError, UsageError } from "../util/errors.js";
import { displayPath } from "../util/files.js";
import { packageFile } from "../util/package.js";
import { inlineable } from "./html.js";
import { firstPage } from "./origin-map.js";

/** One of the scripts in src/browser/page, ready to be called with its argument. */
export function ownScript(name: string): (argument: unknown) => string {
  const code = inlineable(readFileSync(packageFile("dist", "browser", "page", `${name}.js`), "utf8")).replace(
    /^export /m,
    "return ",
  );
  return (argument) => `(() => {\n${code}})()(${JSON.stringify(argument)});`;
}

function userScript(file: string): string {
  try {
    return inlineable(decodeSaved(readFileSync(file)).text);
  } catch (error) {
    throw new UsageError(fileError("inject", displayPath(file), error).message);
  }
}

export function pageScripts({ deterministic, inject }: Settings, entries: readonly Entry[]): string[] {
  const clock = deterministic ? [ownScript("deterministic")((firstPage(entries) ?? entries[0])?.startedAt ?? 0)] : [];
  return [...clock, ...inject.map(userScript)];
}
