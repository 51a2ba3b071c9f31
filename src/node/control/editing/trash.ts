import fs from "node:fs/promises";
import path from "node:path";
import { LRUCache } from "lru-cache";
import type { RuleConfig } from "../../../core/config/rules/rule.js";
import { digest } from "../../../core/messages/formats/fields.js";
import { dataOf, present, tryJson } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { type MappingsPlace, placeOfMappings } from "../../config/edit.js";
import { isMappingTo } from "../../overlay/mappings.js";
import { dataFolder } from "../../util/data-folder.js";
import { writeAtomically } from "../../util/files.js";

const NOTE = "removed.json";

export interface RemovedFile {
  readonly id: string;
  readonly removedAt: number;
  /** Where it was, and the overrides folder that it was in. */
  readonly file: string;
  readonly folder: string;
  readonly mode: number;
  readonly place: MappingsPlace;
}

export interface RemovedRule {
  readonly id: string;
  readonly removedAt: number;
  readonly rule: RuleConfig;
}

export type Removed = RemovedFile | RemovedRule;

/** Each project has a folder of its own. It is outside the project, so that nothing in it is served or committed. */
const folderFor = (configFile: string): string =>
  path.join(dataFolder(), "removed", Buffer.from(digest(configFile)).toString("hex", 0, 12));

async function readNote(home: string, id: string): Promise<RemovedFile | undefined> {
  const text = await fs.readFile(path.join(home, id, NOTE), "utf8").catch(() => "");
  const note = dataOf(tryJson(text));
  return typeof note.file === "string" && note.place ? ({ ...note, id } as unknown as RemovedFile) : undefined;
}

/** The changes that were removed. A file is kept until it is put back, and a rule until the server stops. */
export class Trash {
  readonly #rules = new LRUCache<string, RemovedRule>({
    maxSize: LIMITS.removedRuleBytes,
    sizeCalculation: (removed) => JSON.stringify(removed).length,
  });
  readonly #saved = new Map<string, string>();
  #lastTime = 0;

  constructor(private readonly configFile: () => string) {}

  /** The latest first. */
  async list(): Promise<Removed[]> {
    const home = this.#home;
    const files: (RemovedFile | undefined)[] = [];
    for (const id of await fs.readdir(home).catch(() => [])) files.push(await readNote(home, id));
    return [...present(files), ...this.#rules.values()].sort((a, b) => b.removedAt - a.removedAt);
  }

  addRule(id: string, rule: RuleConfig): void {
    this.#rules.set(id, { id, rule, removedAt: this.#now() });
  }

  /** Once this has resolved, the copy is on disk and the file itself may go. */
  async addFile(file: string, folder: string, bytes: Buffer): Promise<RemovedFile> {
    const configFile = this.configFile();
    const place = placeOfMappings(configFile, isMappingTo(file, configFile));
    const note = { file, folder, mode: (await fs.stat(file)).mode, place, removedAt: this.#now() };
    const removed = { ...note, id: crypto.randomUUID() };
    await writeAtomically(this.#copyOf(removed), bytes);
    await writeAtomically(path.join(this.#home, removed.id, NOTE), Buffer.from(JSON.stringify(note, null, 2)));
    return removed;
  }

  /** Keeps what a save is about to replace, unless that is only an earlier save of this run. */
  async beforeSaving(file: string, folder: string, earlier: Buffer | undefined, bytes: Buffer): Promise<void> {
    if (earlier && this.#saved.get(file) !== digest(earlier)) await this.addFile(file, folder, earlier);
    this.#saved.set(file, digest(bytes));
  }

  bytesOf(removed: RemovedFile): Promise<Buffer> {
    return fs.readFile(this.#copyOf(removed));
  }

  async drop(removed: Removed): Promise<void> {
    if ("rule" in removed) this.#rules.delete(removed.id);
    else await fs.rm(path.join(this.#home, removed.id), { recursive: true, force: true });
  }

  get #home(): string {
    return folderFor(this.configFile());
  }

  /** It keeps its name, so that it can be found by hand after its project has moved. */
  #copyOf({ id, file }: RemovedFile): string {
    return path.join(this.#home, id, "file", path.basename(file));
  }

  /** Two removals within one millisecond keep their order. */
  #now(): number {
    this.#lastTime = Math.max(Date.now(), this.#lastTime + 1);
    return this.#lastTime;
  }
}
