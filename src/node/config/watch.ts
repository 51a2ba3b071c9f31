import { existsSync, realpathSync } from "node:fs";
import path from "node:path";
import { isInside, isSkippedFolder } from "../util/files.js";

/** Longer than the 50 ms in which chokidar drops a second change to a file, so that the reader sees that one too. */
const SETTLE_MS = 75;

export interface Watcher {
  close(): Promise<void>;
}

function existingParent(file: string): string {
  const parent = path.dirname(file);
  return parent === file || existsSync(parent) ? parent : existingParent(parent);
}

/**
 * Watches files and folders, which need not exist yet, and reports each file once it has settled. It is their parent
 * folders that are watched, because an editor that saves by rename leaves a watch on the file itself behind.
 */
export async function watchPaths(
  paths: readonly string[],
  onChange: (file: string, isFolder: boolean) => void,
  onError: (error: unknown) => void,
): Promise<Watcher> {
  if (!paths.length) return { close: async () => {} };
  const { watch } = await import("chokidar");
  const targets = new Set(paths.flatMap((target) => (existsSync(target) ? [target, realpathSync(target)] : [target])));
  const onTheWay = new Set<string>();
  for (const target of targets) {
    for (let folder = path.dirname(target); !onTheWay.has(folder); folder = path.dirname(folder)) onTheWay.add(folder);
  }
  function isTarget(file: string): boolean {
    return (
      targets.has(file) ||
      (file !== path.dirname(file) &&
        (!isSkippedFolder(path.basename(file)) || path.basename(file) === ".headers") &&
        isTarget(path.dirname(file)))
    );
  }
  const parents = [...new Set([...targets].map(existingParent))];
  const roots = parents.filter((folder) => !parents.some((other) => other !== folder && isInside(other, folder)));
  const watcher = watch(roots, {
    ignoreInitial: true,
    // A middleware that is never closed must not keep a build from ending.
    persistent: false,
    ignorePermissionErrors: true,
    ignored: (file) => !onTheWay.has(path.resolve(file)) && !isTarget(path.resolve(file)),
  });
  const settling = new Map<string, NodeJS.Timeout>();
  watcher.on("error", onError).on("all", (event, given) => {
    const file = path.resolve(given);
    clearTimeout(settling.get(file));
    settling.set(
      file,
      setTimeout(() => settling.delete(file) && onChange(file, event.endsWith("Dir")), SETTLE_MS),
    );
  });
  await new Promise<void>((resolve) => watcher.once("ready", resolve));
  return {
    close(): Promise<void> {
      for (const timer of settling.values()) clearTimeout(timer);
      return watcher.close();
    },
  };
}
