import { createEntry, type Entry, type EntrySource, type Summary } from "../har/entry.js";
import { currentEntries, fingerprintOf } from "../har/read/file.js";
import { summarize } from "../har/read/summarize.js";
import { HarAppender, type Revision } from "../har/write/appender.js";
import { emptyDocument, formatEntry, formatHar, headOf } from "../har/write/layout.js";
import { Redactor } from "../har/write/redact.js";
import { Masker, type MaskOptions } from "../mask/masker.js";
import { type Data, dataOf } from "../util/data.js";
import { fileError, UserError } from "../util/errors.js";
import { displayPath, writeAtomically } from "../util/files.js";
import type { Reporter } from "../util/reporter.js";
import { plural } from "../util/text.js";

export interface RecordFileEvents {
  added(entry: Entry, replaced: readonly Entry[]): void;
  /** Someone else changed the file, and it has been read again. */
  reloaded(): void;
}

interface Pending {
  readonly bytes: Buffer;
  readonly summary: Summary;
  readonly raw: Data;
  readonly masked: Data;
  readonly replaces: readonly string[];
  readonly maskedAt: number;
  /** What is replayed meanwhile, if the write failed. */
  standIn?: Entry;
}

/** Keeps entries in the record file, one write at a time. What can't be written waits in memory for the next try. */
export class RecordFile {
  events: RecordFileEvents | undefined;
  saved = 0;
  readonly redactor: Redactor;
  /** For each entry of this run, by its fingerprint, how much the redactor knew when it was written. */
  readonly #maskedAt = new Map<string, number>();
  readonly #pending: Pending[] = [];
  readonly #pool = new Map<string, string>();
  #queue: Promise<unknown> = Promise.resolve();
  #lastFault = "";
  #closed = false;

  private constructor(
    private readonly appender: HarAppender,
    private readonly reporter: Reporter,
    masks: MaskOptions,
  ) {
    this.redactor = new Redactor(new Masker(masks));
  }

  static async open(file: string, reporter: Reporter, masks: MaskOptions): Promise<RecordFile> {
    return new RecordFile(await HarAppender.open(file, reporter), reporter, masks);
  }

  get name(): string {
    return this.appender.name;
  }

  get entries(): Entry[] {
    return [...currentEntries(this.appender.file), ...this.#pending.flatMap(({ standIn }) => standIn ?? [])];
  }

  /** Resolves when the entry is in the file, or has been reported as not written. */
  add(raw: Data, replaced: readonly Entry[], redact: MaskOptions["redact"]): Promise<Entry> {
    const replaces = replaced.map(fingerprintOf);
    const { redactor } = this;
    redactor.masker.options = { ...redactor.masker.options, redact };
    const masked = redact ? redactor.entry(raw) : raw;
    const bytes = formatEntry(replaces.length ? { ...masked, _replaces: replaces } : masked);
    const item: Pending = {
      bytes,
      summary: summarize(raw, this.#pool),
      raw,
      masked,
      replaces,
      maskedAt: redact ? redactor.version : Infinity,
    };
    if (this.#pool.size > 10_000) this.#pool.clear();
    return this.#inTurn(async () => {
      this.#pending.push(item);
      const entry = (await this.#flush()) ?? this.#standInFor(item);
      this.events?.added(entry, replaced);
      return entry;
    });
  }

  /** Takes in an edit to the file. The server's own writes are not one. */
  sync(): Promise<unknown> {
    return this.#inTurn(() => this.#flush());
  }

  close(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#pending.length || this.#maskedAt.size) await this.#flush();
      this.#closed = true;
      const revision = await this.#lateMasks().catch(() => undefined);
      const faults: string[] = await this.appender.close(revision).then(
        () => [],
        (error: unknown) => this.#explainUnrewritten(error, revision),
      );
      if (this.#pending.length) faults.push(await this.#setPendingAside());
      if (faults.length) throw new UserError(faults.join("\n"));
    });
  }

  /** Old entries that stay are worth a warning, and a secret that stays is a fault. */
  #explainUnrewritten(error: unknown, revision: Revision | undefined): string[] {
    const fault = fileError("write", this.name, error).message;
    if (revision?.entries.size)
      return [`${fault} It repeats a secret that was found too late: run "server-replay edit --redact" on it.`];
    this.reporter.warn(`${fault} The entries that were replaced stay in it, unused, until another run.`);
    return [];
  }

  /** An answer can give out a token under no telling name, which only a later request shows to be one. */
  async #lateMasks(): Promise<Revision> {
    const { redactor } = this;
    const { file } = this.appender;
    const entries = new Set<Entry>();
    const early = (): Entry[] =>
      file.entries.filter((entry) => (this.#maskedAt.get(fingerprintOf(entry)) ?? Infinity) < redactor.version);
    await redactor.learnFrom(async function* () {
      for (const entry of early()) {
        const stored = await file.read(entry);
        if (!redactor.isOutdated(stored) || redactor.entry(stored) === stored) continue;
        entries.add(entry);
        yield stored;
      }
    });
    return { entries, revise: (entry) => redactor.entry(entry) };
  }

  /** Tries to keep what the record file lacks beside it, and says how that went. */
  async #setPendingAside(): Promise<string> {
    const aside = `${this.appender.path}.${Date.now()}.unsaved`;
    const remedy = await writeAtomically(
      aside,
      formatHar(
        headOf(emptyDocument()),
        this.#pending.map(({ bytes }) => bytes),
      ),
    ).then(
      () => ` They are in ${displayPath(aside)}; "server-replay edit" merges it in.`,
      () => "",
    );
    const advice = this.redactor.version
      ? " Give it --redact, since some secrets are only masked at a clean exit."
      : "";
    return `${plural(this.#pending.length, "answer")} could not be saved. ${this.#lastFault}${remedy}${remedy && advice}`;
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Returns the last entry, if all were written. */
  async #flush(): Promise<Entry | undefined> {
    if (this.#closed) return undefined;
    let entry: Entry | undefined;
    try {
      while (this.appender.changed) {
        const before = this.appender.file.entries.length;
        await this.appender.load();
        const lost = before - this.appender.file.entries.length;
        const fewer = lost > 0 ? ` It has ${plural(lost, "entry", "entries")} fewer than before.` : "";
        this.reporter.warn(
          `${this.name} was changed by something else. It was read again, and recording goes on after its last entry.${fewer}`,
        );
        this.events?.reloaded();
      }
      for (let item = this.#pending[0]; item; item = this.#pending[0]) {
        const { file } = this.appender;
        entry = file.add(
          item.summary,
          this.appender.append(item.bytes),
          item.raw.startedDateTime,
          this.#unmasked(item),
        );
        for (const id of item.replaces) file.superseded.add(id);
        this.#maskedAt.set(fingerprintOf(entry), item.maskedAt);
        this.#pending.shift();
        this.saved++;
      }
      this.#lastFault = "";
      return entry;
    } catch (error) {
      const fault = fileError("record to", this.name, error).message;
      if (fault !== this.#lastFault)
        this.reporter.warn(`${fault} New answers are kept in memory, and written as soon as that is mended.`);
      this.#lastFault = fault;
      return undefined;
    }
  }

  /** For the rest of this run clients get the real tokens and cookies, which they need for the live server. */
  #unmasked({ raw, masked }: Pending): EntrySource {
    const { file } = this.appender;
    const [real, stored] = [dataOf(raw.response), dataOf(masked.response)];
    const content = dataOf(real.content).text === dataOf(stored.content).text ? undefined : real.content;
    const { headers } = real;
    const messages = raw._webSocketMessages === masked._webSocketMessages ? undefined : raw._webSocketMessages;
    if (!content && !messages && headers === stored.headers) return file;
    return overlaid(file, { headers, ...(content ? { content } : {}) }, messages);
  }

  #standInFor(item: Pending): Entry {
    const { name, attachments, entries } = this.appender.file;
    const source = { name, attachments, read: async () => item.raw };
    const span = { offset: 0, length: item.bytes.length, checksum: this.#pending.length };
    item.standIn = createEntry(item.summary, span, source, entries.length + this.#pending.length - 1, Date.now());
    return item.standIn;
  }
}

function overlaid(file: EntrySource, response: Data, messages: unknown): EntrySource {
  return {
    name: file.name,
    attachments: file.attachments,
    async read(span): Promise<Data> {
      const stored = await file.read(span);
      return {
        ...stored,
        response: { ...dataOf(stored.response), ...response },
        _webSocketMessages: messages ?? stored._webSocketMessages,
      };
    },
  };
}
