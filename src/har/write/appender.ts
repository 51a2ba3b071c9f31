import fs from "node:fs";
import path from "node:path";
import { crc32 } from "node:zlib";
import { type Data, dataOf, tryJson } from "../../util/data.js";
import { fileError, UserError } from "../../util/errors.js";
import { displayPath, signatureOf, tryStat, writeAtomically } from "../../util/files.js";
import type { Reporter } from "../../util/reporter.js";
import type { Entry } from "../entry.js";
import { currentEntries, HarFile } from "../read/file.js";
import type { Span } from "../read/scanner.js";
import { chunksOf } from "../read/store.js";
import { emptyDocument, formatHar, hasPackedName, LAYOUT } from "./layout.js";
import { type Lock, lockFile } from "./lock.js";

async function* bytesOf(file: HarFile, entries: readonly Entry[]): AsyncGenerator<Buffer> {
  for (const entry of entries) yield await file.bytesOf(entry);
}

function endOfEntries(file: HarFile): number {
  const last = file.entries.at(-1);
  return last ? last.offset + last.length : (file.outline.entriesStart ?? 0);
}

/** Whether only closing brackets follow the entries. */
async function entriesComeLast(file: HarFile): Promise<boolean> {
  const rest = file.store.size - endOfEntries(file);
  return rest < 1024 && /^\s*\]\s*\}\s*\}\s*$/.test((await file.store.read(endOfEntries(file), rest)).toString());
}

/**
 * Adds entries to a HAR in place. An append cuts off the closing brackets and writes the entry and the brackets, so
 * whenever the process dies the file is a whole HAR or the beginning of one, and never loses an earlier entry.
 */
export class HarAppender {
  file!: HarFile;
  readonly name: string;
  readonly #lock: Lock;
  #descriptor: number | undefined;
  #end = 0;
  #signature = "";

  private constructor(
    readonly path: string,
    private readonly reporter: Reporter,
  ) {
    this.name = displayPath(path);
    this.#lock = lockFile(path, this.name);
  }

  static async open(file: string, reporter: Reporter): Promise<HarAppender> {
    let appender: HarAppender | undefined;
    try {
      if (hasPackedName(file))
        throw new UserError(
          `Can't record to ${displayPath(file)}: a compressed file can't be added to. Name a plain .har file.`,
        );
      fs.mkdirSync(path.dirname(file), { recursive: true });
      appender = new HarAppender(file, reporter);
      await appender.load(true);
      return appender;
    } catch (error) {
      if (appender) appender.#lock.release();
      throw fileError("record to", displayPath(file), error);
    }
  }

  /** Whether something else has written to the file. */
  get changed(): boolean {
    return signatureOf(fs.statSync(this.path, { throwIfNoEntry: false })) !== this.#signature;
  }

  /** Reads the file, and gets it ready for appends. Only at the start is a damaged file mended: later it is being edited. */
  async load(atStart = false): Promise<void> {
    const stats = await tryStat(this.path);
    if (stats && !stats.isFile())
      throw new UserError(`Can't record to ${this.name}: it is not a regular file. Name a .har file.`);
    // The mode says what the user wants even where, as for root, it isn't enforced.
    if (stats && !(stats.mode & 0o222))
      throw new UserError(`Can't record to ${this.name}: it is read-only. Make it writable, or name another file.`);
    if (!stats || (atStart && !stats.size)) await writeAtomically(this.path, formatHar(emptyDocument(), []));
    let file = await this.#read();
    try {
      if (await this.#prepare(file, atStart)) {
        await file.close();
        file = await this.#read();
      }
      const descriptor = fs.openSync(this.path, "r+");
      await this.#letGo();
      this.#descriptor = descriptor;
    } catch (error) {
      await file.close();
      throw error;
    }
    this.file = file;
    this.#end = endOfEntries(file);
    this.#signature = file.signature;
  }

  /** It is synchronous, so that nothing can come between the caller's check for changes and the write. */
  append(entry: Buffer): Span {
    const descriptor = this.#descriptor;
    if (descriptor === undefined) throw new Error("the server has stopped");
    const separator = this.file.entries.length ? LAYOUT.next : LAYOUT.first;
    const offset = this.#end + separator.length;
    try {
      this.#writeAtEnd(descriptor, Buffer.concat([Buffer.from(separator), entry, Buffer.from(LAYOUT.end)]));
      this.#end = offset + entry.length;
      return { offset, length: entry.length, checksum: crc32(entry) };
    } catch (error) {
      // The brackets fit in the space that they had before.
      this.#writeAtEnd(descriptor, Buffer.from("]}}"));
      throw error;
    } finally {
      this.#signature = signatureOf(fs.fstatSync(descriptor));
    }
  }

  async close(): Promise<void> {
    try {
      if (this.#descriptor !== undefined) fs.fsyncSync(this.#descriptor);
      if (this.file.superseded.size && !this.changed) await this.#rewrite(this.file, this.file.document);
    } finally {
      await this.#letGo();
      this.#lock.release();
    }
  }

  #read(): Promise<HarFile> {
    return HarFile.load(this.path, { memoryBytes: 0, onProgress: this.reporter.progress });
  }

  #writeAtEnd(descriptor: number, bytes: Buffer): void {
    fs.ftruncateSync(descriptor, this.#end);
    for (let written = 0; written < bytes.length; ) {
      written += fs.writeSync(descriptor, bytes, written, bytes.length - written, this.#end + written);
    }
  }

  async #letGo(): Promise<void> {
    if (this.#descriptor === undefined) return;
    fs.closeSync(this.#descriptor);
    this.#descriptor = undefined;
    await this.file.close();
  }

  /** Says whether the file had to be written anew. */
  async #prepare(file: HarFile, mayMend: boolean): Promise<boolean> {
    const refuse = (why: string): UserError => new UserError(`Can't record to ${this.name}: ${why}`);
    if (file.packing)
      throw refuse(
        `it is ${file.packing}, and can't be added to. Convert it with "server-replay edit", or name another file.`,
      );
    if (file.outline.strays)
      throw refuse("it has items in log.entries that are not entries. Remove them, or name another file.");
    if (file.document) {
      if (currentEntries(file).length === file.entries.length && (await entriesComeLast(file))) {
        file.superseded.clear();
        return false;
      }
      await this.#rewrite(file, file.document);
      return true;
    }
    const head = (await file.store.read(0, file.outline.entriesStart ?? 0)).toString().trim();
    const document = tryJson(`${head}]}}`);
    if (!mayMend || !document) throw refuse("it is cut off or damaged. Mend it, or name another file.");
    if (!this.#lock.wasAbandoned) {
      const rest = `${this.path}.${Date.now()}.cut-off`;
      await writeAtomically(rest, chunksOf(file.store, endOfEntries(file)));
      this.reporter.warn(
        `${this.name} was cut off or damaged. Its complete entries are kept, and what followed them is now in ${displayPath(rest)}.`,
      );
    }
    await this.#rewrite(file, dataOf(document));
    return true;
  }

  #rewrite(file: HarFile, document: Data | undefined): Promise<void> {
    return writeAtomically(this.path, formatHar(document ?? emptyDocument(), bytesOf(file, currentEntries(file))));
  }
}
