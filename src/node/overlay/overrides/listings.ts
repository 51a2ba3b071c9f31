import fs from "node:fs";
import path from "node:path";
import { dropOldest } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { localFile, statOf } from "../local-file.js";
import { readName } from "./devtools-names.js";

/** One way to read a file's name: `items?page=2.json` may have `.json` as a suffix, or as the end of its query. */
export interface NameReading {
  readonly name: string;
  readonly step: string;
  readonly search: string;
  readonly suffix: string;
}

/** What a folder holds, by the step of a URL that each name stands for. */
export interface FolderListing {
  readonly names: ReadonlySet<string>;
  readonly folders: ReadonlyMap<string, string>;
  readonly files: ReadonlyMap<string, readonly NameReading[]>;
}

/** Each name, with a slash after that of a folder. */
function contentsOf(folder: string): string[] {
  return fs
    .readdirSync(folder, { withFileTypes: true })
    .map((one) => {
      const isFolder = one.isSymbolicLink() ? statOf(path.join(folder, one.name))?.isDirectory() : one.isDirectory();
      return isFolder ? `${one.name}/` : one.name;
    })
    .sort();
}

function listingOf(contents: readonly string[]): FolderListing {
  const [folders, files] = [new Map<string, string>(), new Map<string, NameReading[]>()];
  for (const name of contents) {
    if (name.endsWith("/")) folders.set(readName(name.slice(0, -1)).step, name.slice(0, -1));
    else if (!name.startsWith("."))
      for (const suffix of new Set(["", /\.\w+$/.exec(name)?.[0] ?? ""])) {
        const { step, search } = readName(name.slice(0, name.length - suffix.length));
        files.getOrInsert(step, []).push({ name, step, search, suffix });
      }
  }
  return { names: new Set(contents.map((name) => name.replace(/\/$/, ""))), folders, files };
}

interface Known {
  readonly version: string | undefined;
  readonly contents: string;
  readonly listing: FolderListing;
}

/** Folders, each read again only once it has changed. A URL is only compared with their names, so it can't lead out. */
export class Listings {
  readonly #known = new Map<string, Known>();

  of(folder: string): FolderListing | undefined {
    const stats = statOf(folder);
    if (!stats?.isDirectory()) return undefined;
    const { version } = localFile(folder, stats);
    const known = this.#known.get(folder);
    if (version && known?.version === version) return known.listing;
    try {
      const names = contentsOf(folder);
      const contents = names.join("\0");
      // A save changes the folder's time but none of its names, and what was worked out from them still holds.
      const listing = known?.contents === contents ? known.listing : listingOf(names);
      this.#known.set(folder, { version, contents, listing });
      dropOldest(this.#known, LIMITS.checkedFiles);
      return listing;
    } catch {
      return undefined;
    }
  }
}
