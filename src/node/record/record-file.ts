import { Masker, type MaskOptions } from "../../core/messages/mask/masker.js";
import { Entry } from "../../core/model/har/entry.js";
import { summarize } from "../../core/model/har/summarize.js";
import type { Data } from "../../core/util/data.js";
import { fileError, UserError } from "../../core/util/errors.js";
import type { Reporter } from "../../core/util/reporter.js";
import { plural } from "../../core/util/text.js";
import { oneAtATime } from "../../core/util/turns.js";
import { folderAttachments } from "../har/read/attached-files.js";
import { fingerprintOf } from "../har/read/file.js";
import { HarAppender } from "../har/write/appender.js";
import { readWhole } from "../har/write/embed.js";
import { HarFolder } from "../har/write/folder.js";
import { emptyDocument, formatEntry, formatHar, headOf } from "../har/write/layout.js";
import { Redactor } from "../har/write/redact.js";
import { changesBetween, refreshed } from "../har/write/refreshed.js";
import type { NewEntry, RecordStore, Revision } from "../har/write/store.js";
import { displayPath, isFolder, writeAtomically } from "../util/files.js";
import { Unmasked } from "./unmasked.js";

export interface RecordFileEvents {
  added(entry: Entry, replaced: readonly Entry[]): void;
  /** Someone else changed the file, and it has been read again. */
  reloaded(): void;
}

/** The entry that a response was asked for in the place of. */
export interface Predecessor {
  readonly old: Entry;
  readonly outcome: "confirm" | "replace" | "add if changed";
  /** They go too, if it is replaced. */
  readonly others: readonly Entry[];
  /** Told what has changed, in words, if the old one was only to be confirmed. */
  onCompared(changes: readonly string[]): void;
}

interface Pending extends NewEntry {
  readonly raw: Data;
  readonly unmasked: Unmasked;
  readonly maskedAt: number;
  /** What is replayed meanwhile, if the write failed. */
  standIn?: Entry;
}

/** Keeps entries in the record file or folder, one write at a time. What can't be written waits in memory for the next try. */
export class RecordFile {
  events: RecordFileEvents | undefined;
  saved = 0;
  pruned = 0;
  readonly redactor: Redactor;
  /** For each entry of this run, by its fingerprint, how much the redactor knew when it was written. */
  readonly #maskedAt = new Map<string, number>();
  /** The entries of this run, by their times, which an edit to the file leaves as they are. */
  readonly #unmasked = new Map<string, { readonly entry: Unmasked; readonly fingerprint: string }>();
  #wasEdited = false;
  readonly #pending: Pending[] = [];
  readonly #pool = new Map<string, string>();
  readonly #inTurn = oneAtATime();
  #lastFault = "";
  #closed = false;

  private constructor(
    private readonly store: RecordStore,
    private readonly reporter: Reporter,
    masks: MaskOptions,
  ) {
    this.redactor = new Redactor(new Masker(masks));
  }

  static async open(file: string, reporter: Reporter, masks: MaskOptions): Promise<RecordFile> {
    return new RecordFile(
      await ((await isFolder(file)) ? HarFolder : HarAppender).open(file, reporter),
      reporter,
      masks,
    );
  }

  get name(): string {
    return this.store.name;
  }

  get path(): string {
    return this.store.path;
  }

  get entries(): Entry[] {
    return [...this.store.entries, ...this.#pending.flatMap(({ standIn }) => standIn ?? [])];
  }

  has(entry: Entry): boolean {
    return this.store.has(entry) || this.#pending.some(({ standIn }) => standIn === entry);
  }

  /** Resolves when the entry is in the file, or has been reported as not written. If nothing has changed, it gives the old one. */
  async add(raw: Data, redact: MaskOptions["redact"], predecessor?: Predecessor): Promise<Entry> {
    const { redactor } = this;
    redactor.masker.options = { ...redactor.masker.options, redact };
    const masked = redact ? redactor.entry(raw) : raw;
    const maskedAt = redact ? redactor.version : Infinity;
    const { old, outcome, others = [] } = predecessor ?? {};
    const before = old && outcome !== "replace" ? await readWhole(old).catch(() => undefined) : undefined;
    const changes = before && changesBetween(before, masked);
    if (changes && outcome === "confirm") predecessor?.onCompared(changes);
    if (old && changes?.length === 0) return old;
    const stored = before && outcome === "confirm" ? refreshed(before, masked) : masked;
    if (this.#pool.size > 10_000) this.#pool.clear();
    const summary = summarize(raw, this.#pool);
    const replaces = old && outcome !== "add if changed" ? [old, ...others] : [];
    const item: Pending = { raw, stored, summary, replaces, maskedAt, unmasked: new Unmasked(summary, raw, stored) };
    return this.#inTurn(async () => {
      this.#pending.push(item);
      const entry = (await this.#flush(false)) ?? this.#standInFor(item);
      this.events?.added(entry, replaces);
      return entry;
    });
  }

  /** Takes in an edit. The server's own writes are not one. */
  sync(): Promise<unknown> {
    return this.#inTurn(() => this.#flush(true));
  }

  close(isUnused?: (entry: Entry) => boolean): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#pending.length || this.#maskedAt.size || isUnused) await this.#flush(true);
      this.#closed = true;
      if (isUnused && this.#wasEdited)
        this.reporter.warn(`Nothing was pruned, since ${this.name} was edited during the run.`);
      const dropped = new Set(
        isUnused && !this.#wasEdited && !this.#pending.length ? this.store.entries.filter(isUnused) : [],
      );
      const entries = await this.#lateMasks().catch(() => new Set<Entry>());
      const revision = { entries, dropped, revise: (entry: Data) => this.redactor.entry(entry) };
      const faults: string[] = await this.store.close(revision).then(
        () => {
          this.pruned = dropped.size;
          return [];
        },
        (error: unknown) => this.#explainUnrewritten(error, revision),
      );
      if (this.#pending.length) faults.push(await this.#setPendingAside());
      if (faults.length) throw new UserError(faults.join("\n"));
    });
  }

  /** Old entries that stay are worth a warning, and a secret that stays is a fault. */
  #explainUnrewritten(error: unknown, revision: Revision): string[] {
    const fault = fileError("write", this.name, error).message;
    if (revision.entries.size)
      return [`${fault} It repeats a secret that was found too late: run "server-replay edit --redact" on it.`];
    this.reporter.warn(`${fault} The entries that were replaced stay in it, unused, until another run.`);
    return [];
  }

  /** A response can give out a token under no revealing name, which only a later request shows to be one. */
  async #lateMasks(): Promise<Set<Entry>> {
    const { redactor } = this;
    const entries = new Set<Entry>();
    const early = (): Entry[] =>
      this.store.entries.filter((entry) => (this.#maskedAt.get(fingerprintOf(entry)) ?? Infinity) < redactor.version);
    await redactor.learnFrom(async function* () {
      for (const entry of early()) {
        const stored = await readWhole(entry);
        if (!redactor.isOutdated(stored) || redactor.entry(stored) === stored) continue;
        entries.add(entry);
        yield stored;
      }
    });
    return entries;
  }

  /** Tries to keep what the record file lacks beside it, and says how that went. */
  async #setPendingAside(): Promise<string> {
    const aside = `${this.store.path}.${Date.now()}.unsaved`;
    const remedy = await writeAtomically(
      aside,
      formatHar(
        headOf(emptyDocument()),
        this.#pending.map(({ stored }) => formatEntry(stored)),
      ),
    ).then(
      () => ` They are in ${displayPath(aside)}; "server-replay edit" merges it in.`,
      () => "",
    );
    const advice = this.redactor.version
      ? " Give it --redact, since some secrets are only masked at a clean exit."
      : "";
    return `${plural(this.#pending.length, "response")} could not be saved. ${this.#lastFault}${remedy}${remedy && advice}`;
  }

  /** Returns the last entry, if all were written. */
  async #flush(isThorough: boolean): Promise<Entry | undefined> {
    if (this.#closed) return undefined;
    const { store } = this;
    let entry: Entry | undefined;
    try {
      if (isThorough && (await store.isEdited())) await this.#reload();
      while (store.changed) await this.#reload();
      for (let item = this.#pending[0]; item; item = this.#pending[0]) {
        const added = store.add(item);
        const written = added instanceof Promise ? await added : added;
        entry = item.unmasked.over(written);
        store.swap(written, entry);
        this.#unmasked.set(timeKeyOf(entry), { entry: item.unmasked, fingerprint: fingerprintOf(entry) });
        this.#maskedAt.set(fingerprintOf(entry), item.maskedAt);
        this.#pending.shift();
        this.saved++;
      }
      this.#lastFault = "";
      return entry;
    } catch (error) {
      const fault = fileError("record to", this.name, error).message;
      if (fault !== this.#lastFault)
        this.reporter.warn(`${fault} New responses are kept in memory, and written as soon as that is mended.`);
      this.#lastFault = fault;
      return undefined;
    }
  }

  async #reload(): Promise<void> {
    const { store } = this;
    const before = store.entries.length;
    await store.load();
    const lost = before - store.entries.length;
    const fewer = lost > 0 ? ` It has ${plural(lost, "entry", "entries")} fewer than before.` : "";
    this.reporter.warn(
      `${this.name} was changed by something else. It was read again, and recording goes on after its last entry.${fewer}`,
    );
    this.#wasEdited = true;
    for (const entry of store.entries) {
      const known = entry.source.stored ? undefined : this.#unmasked.get(timeKeyOf(entry));
      if (!known) continue;
      const isUntouched = known.fingerprint === fingerprintOf(entry);
      store.swap(
        entry,
        known.entry.over(
          entry,
          isUntouched ? known.entry.summary : entry.with({ recordInfo: known.entry.summary.recordInfo }),
        ),
      );
    }
    this.events?.reloaded();
  }

  #standInFor(item: Pending): Entry {
    const source = { name: this.name, attachments: folderAttachments(this.path), read: async () => item.raw };
    const span = { offset: 0, length: formatEntry(item.stored).length, checksum: this.#pending.length };
    item.standIn = new Entry(item.summary, span, source, this.entries.length, Date.now());
    return item.standIn;
  }
}

function timeKeyOf({ startedAt, method, address }: Entry): string {
  return `${startedAt} ${method} ${address.host}`;
}
