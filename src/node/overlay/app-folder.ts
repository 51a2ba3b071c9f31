import path from "node:path";
import { type LocalFile, namesIn } from "./local-file.js";
import { searchWith } from "./mappings.js";

function fileAt(folder: string, urlPath: string): LocalFile | undefined {
  const mapping = { match: /^\/(.*)/, path: "./$1", base: folder };
  const found = mapping.match.exec(urlPath);
  const result = found && searchWith(mapping, found);
  return result && "stats" in result ? result : undefined;
}

/** A build that is served below a path has no folder for that path, so the start of `home`'s may be left out. */
export function findInBuild(folder: string, urlPath: string, home: string): LocalFile | undefined {
  const starts = [...`${home}/`.matchAll(/\//g)]
    .map(({ index }) => home.slice(0, index))
    .filter((start) => urlPath.startsWith(`${start}/`));
  for (const start of starts) {
    const rest = urlPath.slice(start.length);
    const file = fileAt(folder, rest) ?? (path.posix.extname(rest) ? undefined : fileAt(folder, `${rest}.html`));
    if (file) return file;
  }
  return undefined;
}

export function shellOfBuild(folder: string): LocalFile | undefined {
  return fileAt(folder, "/index.html");
}

export function isBeingBuilt(folder: string): boolean {
  return !namesIn(folder).length;
}
