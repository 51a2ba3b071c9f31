import fs, { type FileHandle } from "node:fs/promises";
import path from "node:path";
import zlib from "node:zlib";
import { sniffEncoding } from "../../../core/messages/formats/charset.js";
import { isGzip, isZlib } from "../../../core/messages/formats/signatures.js";
import { through } from "../../../core/messages/http/streams.js";
import type { Attachments } from "../../../core/model/har/attachments.js";
import { codeOf, messageOf, UserError } from "../../../core/util/errors.js";
import { LIMITS } from "../../../core/util/limits.js";
import { signatureOf } from "../../util/files.js";
import { lazyModule } from "../../util/lazy-module.js";
import { folderAttachments } from "./attached-files.js";
import { type ByteStore, chunksOf, fileStore, memoryStore, spool } from "./store.js";
import { openZip } from "./zip.js";

const iconv = lazyModule<typeof import("iconv-lite")>("iconv-lite");

export interface OpenedHar {
  readonly store: ByteStore;
  readonly attachments: Attachments;
  /** How the file differs from plain JSON in UTF-8, if it does. */
  readonly packing: string | undefined;
  readonly signature: string;
}

async function* transcode(store: ByteStore, encoding: string): AsyncGenerator<Buffer> {
  const decoder = iconv().getDecoder(encoding as "utf16le");
  // A chunk can end between the halves of a surrogate pair, which the encoder holds back.
  const encoder = iconv().getEncoder("utf8");
  for await (const chunk of chunksOf(store)) yield encoder.write(decoder.write(Buffer.from(chunk)));
}

async function unpack(handle: FileHandle, file: string, name: string, memoryBytes: number): Promise<OpenedHar> {
  const stats = await handle.stat();
  const opened = {
    attachments: folderAttachments(path.dirname(file)),
    packing: undefined,
    signature: signatureOf(stats),
  };
  if (!stats.isFile()) return { ...opened, store: await spool(handle.createReadStream(), memoryBytes, name) };
  const whole = fileStore(handle, stats.size);
  const limit = Math.max(LIMITS.unpackedHarBytes, stats.size * LIMITS.unpackedHarRatio);
  const start = await whole.read(0, 4);
  if (start.toString("latin1", 0, 2) === "PK") {
    await handle.close();
    const { har, attachments } = await openZip(file, name);
    const store = await spool(har, memoryBytes, name, limit).catch((error: unknown) => {
      attachments.close();
      throw error;
    });
    return { ...opened, store, attachments, packing: "a zip" };
  }
  if (isGzip(start) || isZlib(start)) {
    // The flush setting yields what there is of a file that is cut off.
    const unzip = zlib.createUnzip({ finishFlush: zlib.constants.Z_SYNC_FLUSH, chunkSize: 256 * 1024 });
    const store = await spool(through(handle.createReadStream({ start: 0 }), unzip), memoryBytes, name, limit);
    return { ...opened, store, packing: "compressed" };
  }
  if (stats.size > memoryBytes) return { ...opened, store: whole };
  const bytes = await whole.read(0, stats.size);
  await handle.close();
  return { ...opened, store: memoryStore(bytes) };
}

/** Opens a HAR however it was saved. One that fits in `memoryBytes` is read whole, and is safe from any later edit. */
export async function openHar(file: string, name: string, memoryBytes: number): Promise<OpenedHar> {
  const handle = await fs.open(file);
  let opened: OpenedHar | undefined;
  try {
    opened = await unpack(handle, file, name, memoryBytes);
    const encoding = sniffEncoding(await opened.store.read(0, 4));
    if (encoding === "utf-8") return opened;
    const store = await spool(transcode(opened.store, encoding), memoryBytes, name);
    await opened.store.close();
    return { ...opened, store, packing: opened.packing ?? `in ${encoding.toUpperCase()}` };
  } catch (error) {
    opened?.attachments.close();
    await Promise.all([handle.close(), opened?.store.close()]);
    if (!codeOf(error)?.startsWith("Z_")) throw error;
    throw new UserError(`${name} is compressed, and damaged (${messageOf(error)}). Save it again.`);
  }
}
