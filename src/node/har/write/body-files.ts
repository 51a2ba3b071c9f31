import { hash } from "node:crypto";
import fs from "node:fs/promises";
import path from "node:path";
import { attachmentNames } from "../../../core/model/har/summarize.js";
import type { Data } from "../../../core/util/data.js";
import { writeAtomically } from "../../util/files.js";

export const REQUEST_EXTENSION = "request.json";

/** What the names of all files for one request begin with: a HAR's without its number and extension. */
function familyOf(har: string): string {
  return har.replace(/\.har$/, "").replace(/(-[\da-f]{8})-\d+$/, "$1");
}

/** Whether a body's file is named as those that are written for this HAR's request. Any other is the user's. */
export function isOfFamily(file: string, har: string): boolean {
  const family = familyOf(har);
  return file.startsWith(family) && /^(?:-\d+)?\.[^\\/]*$/.test(file.slice(family.length));
}

export function bodyFilesOf(raw: Data, har: string): string[] {
  return Object.values(attachmentNames(raw))
    .filter(Boolean)
    .map((name) => path.join(path.dirname(har), name));
}

/** The same for a HAR that can't be parsed, such as one with a merge conflict in it. */
export async function bodyFilesInText(har: string): Promise<string[]> {
  const text = await fs.readFile(har, "utf8").catch(() => "");
  return [...text.matchAll(/"_file"\s*:\s*"([^"]+)"/g)].map(([, name = ""]) => path.join(path.dirname(har), name));
}

const tryRead = (file: string): Promise<Buffer | undefined> => fs.readFile(file).catch(() => undefined);
const keyOf = (har: string, file: string, bytes: Buffer): string =>
  `${familyOf(har)} ${path.extname(file)} ${hash("sha256", bytes)}`;

/** Knows which of a folder's HARs name which body files, so that identical responses to one request can share one. */
export class BodyFiles {
  readonly #byHar = new Map<string, readonly string[]>();
  readonly #users = new Map<string, Set<string>>();
  /** For each family, the responses' files that are not yet in `#byContent`. They are read when it next gets one. */
  readonly #unread = new Map<string, Set<string>>();
  readonly #byContent = new Map<string, string>();

  namedBy(har: string): readonly string[] {
    return this.#byHar.get(har) ?? [];
  }

  /** Takes the place of what was noted for this HAR before. */
  note(har: string, files: readonly string[]): void {
    for (const file of this.namedBy(har)) this.#users.get(file)?.delete(har);
    this.#byHar.set(har, files);
    for (const file of files) {
      this.#users.getOrInsert(file, new Set()).add(har);
      if (isOfFamily(file, har) && !file.endsWith(`.${REQUEST_EXTENSION}`))
        this.#unread.getOrInsert(familyOf(har), new Set()).add(file);
    }
  }

  /** Returns the file that has this body for this HAR. It never writes to one that another HAR names. */
  async store(har: string, extension: string, bytes: Buffer): Promise<string> {
    const same = extension === REQUEST_EXTENSION ? undefined : await this.#identical(har, extension, bytes);
    if (same) return same;
    const file = this.#freeName(har, extension);
    await writeAtomically(file, bytes);
    return file;
  }

  /** Deletes those of the files that were written for this HAR's request, and that no HAR names any more. */
  async removeUnused(files: readonly string[], har: string): Promise<void> {
    for (const file of files)
      if (isOfFamily(file, har) && !this.#users.get(file)?.size) await fs.rm(file, { force: true });
  }

  async #identical(har: string, extension: string, bytes: Buffer): Promise<string | undefined> {
    for (const file of this.#unread.get(familyOf(har)) ?? []) {
      const content = await tryRead(file);
      if (content) this.#byContent.set(keyOf(har, file, content), file);
    }
    this.#unread.delete(familyOf(har));
    const file = this.#byContent.get(keyOf(har, `body.${extension}`, bytes));
    // It may have been edited since it was read.
    return file && this.#users.get(file)?.size && (await tryRead(file))?.equals(bytes) ? file : undefined;
  }

  #freeName(har: string, extension: string): string {
    const isFree = (file: string): boolean =>
      (this.#users.get(file) ?? new Set()).values().every((user) => user === har);
    const isOfKind = (file: string): boolean =>
      file.endsWith(`.${extension}`) && file.endsWith(`.${REQUEST_EXTENSION}`) === (extension === REQUEST_EXTENSION);
    const present = this.namedBy(har).find((file) => isOfFamily(file, har) && isOfKind(file) && isFree(file));
    if (present) return present;
    for (let count = 1; ; count++) {
      const file = `${har.replace(/\.har$/, "")}${count === 1 ? "" : `.${count}`}.${extension}`;
      if (isFree(file)) return file;
    }
  }
}
