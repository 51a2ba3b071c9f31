import fs from "node:fs";
import path from "node:path";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import type { FileSearch, Renamed } from "../../core/pipeline/sources/local-files.js";
import { dropOldest } from "../../core/util/data.js";
import { LIMITS } from "../../core/util/limits.js";
import { type Chosen, fileForPage, isImported, namedBy } from "./build-folder.js";
import { type LocalFile, localFile, unlessGone } from "./local-file.js";
import { lastStepOf } from "./mappings.js";

/** The URL of a file beside the one that is asked for. */
function keyOf({ address }: ReplayRequest, name = lastStepOf(address.path)): string {
  return address.host + address.path.slice(0, address.path.lastIndexOf("/") + 1) + name;
}

/**
 * The files of a build import each other by their own names, which the recording doesn't have and a mapping may not
 * match. This knows each URL that a page or a served file has been told of. No other file of the folder is offered.
 */
export class Builds {
  readonly #files = new Map<string, string>();

  fileAt(request: ReplayRequest): LocalFile | undefined {
    const file = /^(?:GET|HEAD)$/.test(request.method) ? this.#files.get(keyOf(request)) : undefined;
    // Not through a link, which could lead anywhere.
    const stats = file === undefined ? undefined : unlessGone(() => fs.lstatSync(file));
    return file && stats?.isFile() ? localFile(file, stats) : undefined;
  }

  rename(request: ReplayRequest, { file, mapping, covered }: FileSearch<LocalFile>): Renamed | undefined {
    if (!file || !mapping || covered) return undefined;
    const asked = lastStepOf(request.address.path);
    const chosen: Chosen = file.pattern === undefined ? { path: file.path } : fileForPage(file.pattern, asked);
    const name = path.basename(chosen.path);
    if (name === asked || (file.pattern === undefined && !isImported(file.path))) return undefined;
    mapping.isUsed = true;
    this.#offer(request, chosen.path);
    return { path: chosen.path, name, doubt: chosen.doubt };
  }

  noteServed(request: ReplayRequest, file: LocalFile): void {
    if (file.pattern === undefined && this.#files.get(keyOf(request)) !== file.path) return;
    for (const name of namedBy(file.path)) this.#offer(request, path.join(path.dirname(file.path), name));
  }

  /** A name that a script asks for is out of reach of `rename`. */
  withWarning({ address }: ReplayRequest, found: FileSearch<LocalFile>): FileSearch<LocalFile> {
    const { file, note } = found;
    if (file?.pattern === undefined || note) return found;
    const name = path.basename(file.path);
    return name !== lastStepOf(address.path) && isImported(file.path)
      ? { ...found, note: `the build imports this module as ${name}, so it may run twice. Map what asks for it too` }
      : found;
  }

  #offer(beside: ReplayRequest, file: string): void {
    const key = keyOf(beside, path.basename(file));
    this.#files.delete(key);
    dropOldest(this.#files.set(key, file), LIMITS.checkedFiles);
  }
}
