import fs from "node:fs/promises";
import path from "node:path";
import { Entry } from "../../../core/model/har/entry.js";
import type { Data } from "../../../core/util/data.js";
import { fileError, messageOf } from "../../../core/util/errors.js";
import { LIMITS } from "../../../core/util/limits.js";
import type { Reporter } from "../../../core/util/reporter.js";
import { createOnce, displayPath, signatureOf, tryStat } from "../../util/files.js";
import { type Lock, lockFile } from "../../util/lock.js";
import { closeHars, harsIn } from "../read/collection.js";
import { currentEntries, HarFile } from "../read/file.js";
import { BodyFiles, bodyFilesInText, bodyFilesOf } from "./body-files.js";
import { readWhole } from "./embed.js";
import { ATTRIBUTES, writeEntry } from "./folder-layout.js";
import { freeStem, stemOf } from "./folder-names.js";
import type { NewEntry, RecordStore, Revision } from "./store.js";

/** One HAR of the folder. */
interface FolderMember {
  readonly file: HarFile;
  entries: Entry[];
}

export function lockOfFolder(folder: string): string {
  return path.join(folder, ".recording");
}

/** Keeps each entry in files of its own, each of which is written whole or not at all. */
export class HarFolder implements RecordStore {
  readonly name: string;
  readonly changed = false;
  readonly #members = new Map<string, FolderMember>();
  /** The HARs that can't be read, by their signatures. They are left alone. */
  readonly #broken = new Map<string, string>();
  readonly #homes = new Map<Entry, string>();
  readonly #bodies = new BodyFiles();
  readonly #lock: Lock;

  private constructor(
    readonly path: string,
    private readonly reporter: Reporter,
  ) {
    this.name = `${displayPath(path)}/`;
    this.#lock = lockFile(lockOfFolder(path), `${this.name}.recording`);
  }

  static async open(folder: string, reporter: Reporter): Promise<HarFolder> {
    let store: HarFolder | undefined;
    try {
      await fs.mkdir(folder, { recursive: true });
      store = new HarFolder(path.resolve(folder), reporter);
      await store.load();
      if (!store.#members.size) createOnce(path.join(folder, ATTRIBUTES.name), ATTRIBUTES.content, 0o644);
      return store;
    } catch (error) {
      if (store) store.#lock.release();
      throw fileError("record to", displayPath(folder), error);
    }
  }

  get entries(): Entry[] {
    return [...this.#homes.keys()];
  }

  has(entry: Entry): boolean {
    return this.#homes.has(entry);
  }

  async isEdited(): Promise<boolean> {
    const found = await this.#scan();
    return (
      found.size !== this.#members.size + this.#broken.size ||
      [...found].some(([file, signature]) => this.#signatureOf(file) !== signature)
    );
  }

  async load(): Promise<void> {
    const found = await this.#scan();
    for (const file of [...this.#members.keys(), ...this.#broken.keys()])
      if (found.get(file) !== this.#signatureOf(file)) this.#forget(file);
    for (const [file, signature] of found) {
      if (this.#signatureOf(file) !== undefined) continue;
      await this.#take(file).catch(async (error: unknown) => {
        this.#broken.set(file, signature);
        this.#bodies.note(file, await bodyFilesInText(file));
        this.reporter.warn(`${messageOf(error)} It was skipped.`);
      });
    }
  }

  async add({ stored, summary, replaces }: NewEntry): Promise<Entry> {
    const [first] = replaces.filter((entry) => this.#isAlone(entry));
    const isTaken = (har: string): boolean => this.#signatureOf(har) !== undefined;
    const stem = first ? this.#stemOf(first) : freeStem(path.join(this.path, stemOf(stored)), isTaken);
    const written = await this.#write(stored, stem);
    await this.#drop(new Set(replaces));
    const entry = new Entry(summary, written, written.source, 0, written.startedAt);
    this.swap(written, entry);
    return entry;
  }

  swap(entry: Entry, other: Entry): void {
    const home = this.#homes.get(entry) ?? "";
    const member = this.#members.get(home);
    if (!member) return;
    member.entries = member.entries.map((one) => (one === entry ? other : one));
    this.#homes.delete(entry);
    this.#homes.set(other, home);
  }

  async close({ entries, revise, dropped }: Revision): Promise<void> {
    try {
      for (const entry of entries) if (!dropped.has(entry)) await this.#renew(entry, revise(await readWhole(entry)));
      await this.#drop(dropped);
    } finally {
      this.#lock.release();
      await closeHars([...this.#members.values()].map(({ file }) => file));
    }
  }

  /** The name may have the secret in it too. */
  async #renew(entry: Entry, stored: Data): Promise<void> {
    const stem = path.join(this.path, stemOf(stored));
    const isSame = this.#stemOf(entry).startsWith(stem);
    await this.#write(stored, isSame ? this.#stemOf(entry) : freeStem(stem, (har) => this.#members.has(har)));
    await this.#drop(new Set([entry]));
  }

  #signatureOf(file: string): string | undefined {
    return this.#members.get(file)?.file.signature ?? this.#broken.get(file);
  }

  #isAlone(entry: Entry): boolean {
    return this.#members.get(this.#homes.get(entry) ?? "")?.entries.length === 1;
  }

  #stemOf(entry: Entry): string {
    return (this.#homes.get(entry) ?? "").replace(/\.har$/, "");
  }

  async #scan(): Promise<Map<string, string>> {
    const found = new Map<string, string>();
    if (await tryStat(this.path))
      for await (const file of harsIn(this.path)) found.set(file, signatureOf(await tryStat(file)));
    return found;
  }

  async #take(file: string): Promise<FolderMember> {
    const loaded = await HarFile.load(file, { memoryBytes: LIMITS.harBytesInMemory });
    for (const warning of loaded.warnings) this.reporter.warn(warning);
    const member = { file: loaded, entries: currentEntries(loaded) };
    const bodies: string[] = [];
    for (const entry of loaded.entries) bodies.push(...bodyFilesOf(await loaded.read(entry).catch(() => ({})), file));
    this.#forget(file);
    this.#bodies.note(file, bodies);
    this.#members.set(file, member);
    for (const entry of member.entries) this.#homes.set(entry, file);
    return member;
  }

  #forget(file: string): void {
    for (const entry of this.#members.get(file)?.entries ?? []) this.#homes.delete(entry);
    this.#members.delete(file);
    this.#broken.delete(file);
    this.#bodies.note(file, []);
  }

  async #write(stored: Data, stem: string): Promise<Entry> {
    const har = `${stem}.har`;
    const oldBodies = this.#bodies.namedBy(har);
    await writeEntry(stored, har, this.#bodies);
    await this.#bodies.removeUnused(oldBodies, har);
    return (await this.#take(har)).entries[0] as Entry;
  }

  /** A HAR with several entries is one that the user put there, and stays as it is. */
  async #drop(entries: ReadonlySet<Entry>): Promise<void> {
    for (const entry of entries) {
      const home = this.#homes.get(entry);
      if (home === undefined || !this.#isAlone(entry)) continue;
      const bodies = this.#bodies.namedBy(home);
      await fs.rm(home, { force: true });
      this.#forget(home);
      await this.#bodies.removeUnused(bodies, home);
    }
  }
}
