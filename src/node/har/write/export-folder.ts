import fs from "node:fs/promises";
import path from "node:path";
import { UserError } from "../../../core/util/errors.js";
import { createOnce, displayPath, isInside, tryStat, writeAtomically } from "../../util/files.js";
import { harsIn } from "../read/collection.js";
import { HarFile } from "../read/file.js";
import { BodyFiles, bodyFilesOf, isOfFamily } from "./body-files.js";
import { ATTRIBUTES, writeEntry } from "./folder-layout.js";
import { freeStem, stemOf } from "./folder-names.js";

/**
 * Writes a whole HAR as a folder. `check` is shown it as one file first. The entries of `sources` that are in that
 * folder are replaced, and go only after all the new ones are there.
 */
export async function writeFolder(
  folder: string,
  har: AsyncIterable<Buffer | string>,
  check: (draft: string) => Promise<void>,
  sources: readonly HarFile[],
): Promise<void> {
  const inFolder = new Set(sources.map((file) => file.path).filter((file) => isInside(folder, file)));
  if (await tryStat(folder))
    for await (const file of harsIn(folder))
      if (!inFolder.has(file))
        throw new UserError(
          `${displayPath(folder)}/ already has ${displayPath(file)}. To merge into that folder, also name it among those to read.`,
        );
  const old = new Set(inFolder);
  for (const source of sources.filter((file) => inFolder.has(file.path))) {
    for (const entry of source.entries)
      for (const body of bodyFilesOf(await source.read(entry), source.path))
        if (isOfFamily(body, source.path)) old.add(body);
  }
  const draft = path.join(folder, `.${crypto.randomUUID()}.tmp`);
  const written = new Set<string>();
  const bodies = new BodyFiles();
  await writeAtomically(draft, har);
  let whole: HarFile | undefined;
  try {
    await check(draft);
    whole = await HarFile.load(draft, { memoryBytes: 0 });
    let latest = -Infinity;
    for (const entry of whole.entries.toSorted((a, b) => a.startedAt - b.startedAt)) {
      const { pageref, ...stored } = await whole.read(entry);
      // Files have no order but that of their times.
      latest = Math.max(entry.startedAt, latest + 1);
      if (latest !== entry.startedAt) stored.startedDateTime = new Date(latest).toISOString();
      const file = `${freeStem(path.join(folder, stemOf(stored)), (one) => written.has(one))}.har`;
      await writeEntry(stored, file, bodies);
      for (const one of [file, ...bodies.namedBy(file)]) written.add(one);
    }
  } finally {
    await whole?.close();
    await fs.rm(draft, { force: true });
  }
  createOnce(path.join(folder, ATTRIBUTES.name), ATTRIBUTES.content, 0o644);
  for (const file of old) if (!written.has(file)) await fs.rm(file, { force: true });
}
