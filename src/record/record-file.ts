import { createEntry, type Entry, type EntrySource, type Summary } from "../har/entry.js";
import { currentEntries, fingerprintOf } from "../har/read/file.js";
import { summarize } from "../har/read/summarize.js";
import { HarAppender } from "../har/write/appender.js";
import { formatEntry } from "../har/write/layout.js";
import { redact } from "../har/write/redact.js";
import type { Secrets } from "../mask/secrets.js";
import { type Data, dataOf } from "../util/data.js";
import { fileError, UserError } from "../util/errors.js";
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
  /** What is replayed meanwhile, if the write failed. */
  standIn?: Entry;
}

/** Keeps entries in the record file, one write at a time. What can't be written waits in memory for the next try. */
export class RecordFile {
  events: RecordFileEvents | undefined;
  saved = 0;
  readonly #pending: Pending[] = [];
  readonly #pool = new Map<string, string>();
  #queue: Promise<unknown> = Promise.resolve();
  #lastFault = "";
  #closed = false;

  private constructor(
    private readonly appender: HarAppender,
    private readonly reporter: Reporter,
  ) {}

  static async open(file: string, reporter: Reporter): Promise<RecordFile> {
    return new RecordFile(await HarAppender.open(file, reporter), reporter);
  }

  get name(): string {
    return this.appender.name;
  }

  get entries(): Entry[] {
    return [...currentEntries(this.appender.file), ...this.#pending.flatMap(({ standIn }) => standIn ?? [])];
  }

  /** Resolves when the entry is in the file, or has been reported as not written. */
  add(raw: Data, replaced: readonly Entry[], secrets: Secrets | undefined): Promise<Entry> {
    const replaces = replaced.map(fingerprintOf);
    const masked = secrets ? redact(raw, secrets) : raw;
    const bytes = formatEntry(replaces.length ? { ...masked, _replaces: replaces } : masked);
    const item: Pending = { bytes, summary: summarize(raw, this.#pool), raw, masked, replaces };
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
      if (this.#pending.length) await this.#flush();
      this.#closed = true;
      await this.appender.close();
      if (this.#pending.length)
        throw new UserError(`${plural(this.#pending.length, "answer")} could not be saved. ${this.#lastFault}`);
    });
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
        await this.appender.load();
        this.reporter.warn(
          `${this.name} was changed by something else. It was read again, and recording goes on after its last entry.`,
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
    const messages = raw._webSocketMessages;
    if (!content && !messages && JSON.stringify(headers) === JSON.stringify(stored.headers)) return file;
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
      return { ...stored, response: { ...dataOf(stored.response), ...response }, _webSocketMessages: messages };
    },
  };
}
