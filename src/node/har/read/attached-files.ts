import fs from "node:fs/promises";
import path from "node:path";
import type { Attachments } from "../../../core/model/har/attachments.js";
import { formatBytes, LIMITS } from "../../../core/util/limits.js";
import { isInside } from "../../util/files.js";

export function checkAttachmentSize(name: string, size: number): number {
  if (size > LIMITS.harEntryBytes)
    throw new Error(`its attachment ${name} is over the limit of ${formatBytes(LIMITS.harEntryBytes)}`);
  return size;
}

export function folderAttachments(folder: string): Attachments {
  async function locate(name: string): Promise<{ file: string; size: number }> {
    const outside = new Error(`its attachment ${name} is outside the HAR's folder`);
    const named = path.resolve(folder, name.replaceAll("\\", "/"));
    if (!isInside(folder, named)) throw outside;
    const file = await fs.realpath(named).catch(() => undefined);
    const stats = file === undefined ? undefined : await fs.stat(file);
    if (file === undefined || !stats?.isFile()) throw new Error(`its attachment ${name} is not beside the HAR`);
    const root = await fs.realpath(folder);
    if (!isInside(root, file)) throw outside;
    if (/(?:^|[\\/])\./.test(path.relative(root, file))) throw new Error(`its attachment ${name} is a dotfile`);
    return { file, size: checkAttachmentSize(name, stats.size) };
  }
  return {
    editable: true,
    sizeOf: async (name) => (await locate(name)).size,
    read: async (name) => fs.readFile((await locate(name)).file),
    close(): void {},
  };
}
