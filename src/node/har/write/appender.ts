import fs from "node:fs";
import path from "node:path";
import { crc32 } from "node:zlib";
import type { Entry, Span } from "../../../core/model/har/entry.js";
import { tryJson } from "../../../core/util/data.js";
import { fileError, UserError } from "../../../core/util/errors.js";
import type { Reporter } from "../../../core/util/reporter.js";
import { plural } from "../../../core/util/text.js";
import { displayPath, signatureOf, tryStat, writeAtomically } from "../../util/files.js";
import { type Lock, lockFile } from "../../util/lock.js";
import { currentEntries, fingerprintOf, HarFile } from "../read/file.js";
import { chunksOf } from "../read/store.js";
import { emptyDocument, formatEntry, formatHar, hasPackedName, headFromOutline, headOf, LAYOUT } from "./layout.js";
import type { NewEntry, RecordStore, Revision } from "./store.js";

async function* bytesOf(file: HarFile, entries: readonly Entry[], revision?: Revision): AsyncGenerator<Buffer> {
  for (const entry of entries) {
    const isRevised = revision?.entries.has(entry);
    if (!isRevised && !(revision && file.replacing.has(entry.position))) yield await file.bytesOf(entry);
    else {
      const { _replaces, ...stored } = await file.read(entry);
      yield formatEntry(isRevised && revision ? revision.revise(stored) : stored);
    }
  }
}

/** The entries that stay, with each that was refreshed in the place of the one that it replaced. */
function finalOrder(file: HarFile, dropped: ReadonlySet<Entry>): Entry[] {
  const byFingerprint = new Map(file.replacing.size ? file.entries.map((entry) => [fingerprintOf(entry), entry]) : []);
  function placeOf(entry: Entry): number {
    const old = byFingerprint.get(file.replacing.get(entry.position) ?? "");
    return old && old.position < entry.position && old.startedAt === entry.startedAt ? placeOf(old) : entry.position;
  }
  return currentEntries(file)
    .filter((entry) => !dropped.has(entry))
    .sort((a, b) => placeOf(a) - placeOf(b));
}

function endOfEntries(file: HarFile): number {
  const last = file.entries.at(-1);
  return last ? last.offset + last.length : (file.outline.entriesStart ?? 0);
}

/** Whether all that follows the entries matches a pattern. */
async function endsWith(file: HarFile, pattern: RegExp): Promise<boolean> {
  const rest = file.store.size - endOfEntries(file);
  return rest < 1024 && pattern.test((await file.store.read(endOfEntries(file), rest)).toString());
}

function headIn(file: HarFile): Promise<Buffer> {
  return file.store.read(0, file.outline.entriesStart ?? 0);
}

/**
 * Adds entries to a HAR in place. An append cuts off the closing brackets and writes the entry and the brackets, so
 * whenever the process dies the file is a whole HAR or the beginning of one, and never loses an earlier entry.
 */
export class HarAppender implements RecordStore {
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

  get entries(): Entry[] {
    return currentEntries(this.file);
  }

  has(entry: Entry): boolean {
    return this.file.entries[entry.position] === entry;
  }

  swap(entry: Entry, other: Entry): void {
    this.file.entries[entry.position] = other;
  }

  async isEdited(): Promise<boolean> {
    return this.changed;
  }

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
    if (stats && !stats.size && !atStart)
      throw new UserError(
        `Can't record to ${this.name}: it has been emptied. Put its entries back, or delete it to start afresh.`,
      );
    if (!stats || (atStart && !stats.size)) await writeAtomically(this.path, formatHar(headOf(emptyDocument()), []));
    let file = await this.#read();
    try {
      if (await this.#prepare(file, atStart)) file = await this.#read();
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
  add({ stored, summary, replaces }: NewEntry): Entry {
    const ids = replaces.map(fingerprintOf);
    const span = this.#append(formatEntry(ids.length ? { ...stored, _replaces: ids } : stored));
    return this.file.add(summary, span, stored.startedDateTime, ids);
  }

  #append(entry: Buffer): Span {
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

  /** Clears away the entries that were replaced. If the file can't be written anew, it stays whole as it is. */
  async close(revision: Revision): Promise<void> {
    const { file } = this;
    try {
      if (this.#descriptor === undefined) return;
      fs.fsyncSync(this.#descriptor);
      const entries = finalOrder(file, revision.dropped);
      if (entries.length < file.entries.length || revision.entries.size)
        await this.#rewrite(file, this.#signature, formatHar(await headIn(file), bytesOf(file, entries, revision)));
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
    for (let written = 0; written < bytes.length;) {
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
    if (file.outline.isBare)
      throw refuse('it is a bare list of entries. Convert it with "server-replay edit", or name another file.');
    if (!file.document) {
      if (!mayMend || !tryJson(`${(await headIn(file)).toString().trim()}]}}`))
        throw refuse("it is cut off or damaged. Mend it, or name another file.");
      await this.#mend(file);
      return true;
    }
    if (file.outline.strays)
      throw refuse("it has items in log.entries that are not entries. Remove them, or name another file.");
    if (await endsWith(file, /^\s*\]\s*\}\s*\}\s*$/)) return false;
    await this.#rewrite(
      file,
      file.signature,
      formatHar(headFromOutline(file.outline.json), bytesOf(file, file.entries)),
    );
    return true;
  }

  /** After the first fault nothing can be trusted to be an entry, so the file is kept whole under another name. */
  async #mend(file: HarFile): Promise<void> {
    const broken = file.entries.findIndex((entry) => entry.problem?.kind === "not-json");
    const whole = broken < 0 ? file.entries : file.entries.slice(0, broken);
    if (broken >= 0 || file.outline.strays || !(await endsWith(file, /^[\s,\]}]*$/))) {
      const copy = `${this.path}.${Date.now()}.cut-off`;
      await writeAtomically(copy, chunksOf(file.store));
      this.reporter.warn(
        `${this.name} was cut off or damaged after ${plural(whole.length, "entry", "entries")}, and recording goes on from there. ` +
          `All that it held is now in ${displayPath(copy)}: mend that and merge it with "server-replay edit", or delete it.`,
      );
    }
    await this.#rewrite(file, file.signature, formatHar(await headIn(file), bytesOf(file, whole)));
  }

  /** Closes `file`. `signature` is that of the bytes which the new ones are made from. */
  #rewrite(file: HarFile, signature: string, content: AsyncIterable<Buffer | string>): Promise<void> {
    return writeAtomically(this.path, content, async () => {
      await Promise.all([file.close(), this.#letGo()]);
      if (signatureOf(await tryStat(this.path)) !== signature)
        throw new UserError(`${this.name} was changed by something else, and was left as it is.`);
    });
  }
}
