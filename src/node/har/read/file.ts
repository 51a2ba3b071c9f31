import { crc32 } from "node:zlib";
import { decodeSaved } from "../../../core/messages/formats/charset.js";
import type { Attachments } from "../../../core/model/har/attachments.js";
import { contentOf } from "../../../core/model/har/content.js";
import { areAlike, Entry, type EntrySource, type Span, type Summary } from "../../../core/model/har/entry.js";
import { parseEntry, withBodiesAsText } from "../../../core/model/har/quirks/by-hand.js";
import { needsWholeBody } from "../../../core/model/har/quirks/diagnose.js";
import { readStandIn } from "../../../core/model/har/stand-ins.js";
import { attachmentNames, type Pool, skipped, summarize, withAttachments } from "../../../core/model/har/summarize.js";
import { type Data, isData, textOf, tryJson } from "../../../core/util/data.js";
import { fileError, messageOf, UserError } from "../../../core/util/errors.js";
import { formatBytes, LIMITS } from "../../../core/util/limits.js";
import { plural, shorten } from "../../../core/util/text.js";
import { displayPath } from "../../util/files.js";
import { placeOfFault } from "./fault-place.js";
import { type OpenedHar, openHar } from "./open.js";
import { HarScanner, type Outline, type ScannedEntry } from "./scanner.js";
import { type ByteStore, chunksOf } from "./store.js";

export interface LoadOptions {
  /** A file up to this size is held in memory. */
  readonly memoryBytes: number;
  readonly onProgress?: (file: string, fraction: number) => void;
}

const MOST_FAULTS_PLACED = 5;

function notAHar(name: string, { json }: Outline): UserError {
  const text = json.toString().trim();
  const remedy = "Export it again from the browser's Network panel.";
  if (!text) return new UserError(`${name} is empty. ${remedy}`);
  if (text.startsWith("<"))
    return new UserError(`${name} is HTML, not a HAR. If it was downloaded, get the raw file rather than its page.`);
  if (tryJson(text) !== undefined)
    return new UserError(`${name} is JSON, but not a HAR: it has no list at log.entries. ${remedy}`);
  if (text.startsWith("{")) return new UserError(`${name} is cut off or damaged before its first entry. ${remedy}`);
  return new UserError(
    `${name} is not a HAR: it is not JSON, and begins with ${JSON.stringify(shorten(text, 20))}. ${remedy}`,
  );
}

/** One loaded HAR: a summary of each entry, and the means to read the rest of it when it is needed. */
export class HarFile implements EntrySource {
  readonly entries: Entry[] = [];
  readonly warnings: string[] = [];
  /** Entries that a later one has taken the place of, which a recorder has not yet cleared away. */
  readonly superseded = new Set<string>();
  /** For the position of each such later one, the first entry that it replaces. */
  readonly replacing = new Map<number, string>();
  readonly store: ByteStore;
  readonly attachments: Attachments;
  readonly packing: string | undefined;
  readonly signature: string;
  /** The document with an empty `log.entries`; undefined if the file is cut off or damaged. */
  document: Data | undefined;
  outline!: Outline;
  readonly #pool: Pool = new Map();
  /** The latest summary of each method, status and type. */
  readonly #models = new Map<string, Summary>();
  #faults = 0;
  #encodingFault: string | undefined;

  private constructor(
    readonly path: string,
    readonly name: string,
    opened: OpenedHar,
  ) {
    ({ store: this.store, attachments: this.attachments, packing: this.packing, signature: this.signature } = opened);
  }

  static async load(path: string, { memoryBytes, onProgress }: LoadOptions): Promise<HarFile> {
    const name = displayPath(path);
    let file: HarFile | undefined;
    try {
      file = new HarFile(path, name, await openHar(path, name, memoryBytes));
      await file.#scan(onProgress);
      return file;
    } catch (error) {
      await file?.close();
      throw fileError("read the HAR", name, error);
    } finally {
      onProgress?.(name, 1);
    }
  }

  async bytesOf({ offset, length, checksum }: Span): Promise<Buffer> {
    const bytes = await this.store.read(offset, length);
    if (bytes.length !== length || crc32(bytes) !== checksum)
      throw new Error(`${this.name} has changed since it was loaded`);
    return bytes;
  }

  async read(span: Span): Promise<Data> {
    return parseEntry(this.#decode(await this.bytesOf(span)));
  }

  /** Takes in an entry that lies at `span` in this file. */
  add(summary: Summary, span: Span, startedDateTime: unknown, replaces: readonly string[]): Entry {
    for (const id of replaces) this.superseded.add(id);
    if (replaces[0]) this.replacing.set(this.entries.length, replaces[0]);
    const stated = Date.parse(textOf(startedDateTime));
    const startedAt = Number.isNaN(stated) ? (this.entries.at(-1)?.startedAt ?? 0) : stated;
    const entry = new Entry(summary, span, this, this.entries.length, startedAt, this.#oneLike(summary));
    this.entries.push(entry);
    return entry;
  }

  async close(): Promise<void> {
    this.entries.length = 0;
    this.attachments.close();
    await this.store.close();
  }

  #oneLike(summary: Summary): Summary {
    const kind = `${summary.method} ${summary.status} ${summary.mediaType}`;
    const model = this.#models.get(kind);
    if (model && areAlike(summary, model)) return model;
    this.#models.set(kind, summary);
    return summary;
  }

  #decode(bytes: Buffer): string {
    const { text, fault } = decodeSaved(bytes);
    this.#encodingFault ??= fault;
    return text;
  }

  async #scan(onProgress: LoadOptions["onProgress"]): Promise<void> {
    const scanner = new HarScanner();
    let scanned = 0;
    for await (const chunk of chunksOf(this.store)) {
      for (const entry of scanner.push(chunk)) await this.#take(entry);
      if (scanner.overflowed) {
        throw new UserError(
          `${this.name} is not a HAR: over ${formatBytes(LIMITS.harOutlineBytes)} of it lie outside log.entries.`,
        );
      }
      scanned += chunk.length;
      onProgress?.(this.name, scanned / this.store.size);
    }
    this.#pool.clear();
    if (this.superseded.size) await this.#findResavedEntries();
    this.outline = scanner.finish();
    const isOtherList = this.outline.isBare && !this.entries.some(({ address }) => address.host);
    if (this.outline.entriesStart === undefined || isOtherList) throw notAHar(this.name, this.outline);
    const document = tryJson(this.#decode(this.outline.json).trim());
    this.document =
      this.outline.isBare && document ? { log: { entries: [] } } : isData(document) ? document : undefined;
    const loaded = plural(this.entries.length, "complete entry", "complete entries");
    if (!this.document)
      this.warnings.push(`${this.name} is cut off or damaged; ${loaded} loaded. Export it again to get the rest.`);
    if (this.outline.strays)
      this.warnings.push(`${this.name} has items in log.entries that are not entries. They were skipped.`);
    if (this.#encodingFault) this.warnings.push(`${this.name} ${this.#encodingFault}`);
  }

  /** `_replaces` names entries by their bytes as they were written, and git or an editor may have changed the ends of lines. */
  async #findResavedEntries(): Promise<void> {
    const present = new Set(this.entries.map(fingerprintOf));
    if ([...this.superseded].every((id) => present.has(id))) return;
    const renamed = new Map<string, string>();
    for (const entry of this.entries.filter(({ problem }) => problem?.kind !== "not-json")) {
      const lines = (await this.bytesOf(entry)).toString("latin1").split(/\r\n?|\n/);
      const written = Buffer.from(lines.map((line) => line.trimEnd()).join("\n"), "latin1");
      const id = fingerprintOf({ length: written.length, checksum: crc32(written) });
      // Saving changes every line, so from an entry that is as it was written, the rest was added later.
      if (lines.length > 1 && id === fingerprintOf(entry)) break;
      if (this.superseded.has(id)) renamed.set(id, fingerprintOf(entry));
    }
    for (const id of renamed.values()) this.superseded.add(id);
    for (const [position, id] of this.replacing) this.replacing.set(position, renamed.get(id) ?? id);
  }

  async #take(scanned: ScannedEntry): Promise<void> {
    let raw: Data = {};
    let summary: Summary;
    try {
      if (scanned.length > LIMITS.harEntryBytes)
        throw new Error(`it is over the limit of ${formatBytes(LIMITS.harEntryBytes)}`);
      raw = scanned.parsed ? withBodiesAsText(scanned.parsed) : parseEntry(this.#decode(scanned.json));
      const bodyStandIns = readStandIn(textOf(contentOf(raw).text)) ? 1 : 0;
      if (scanned.standIns > bodyStandIns || needsWholeBody(raw)) raw = await this.read(scanned);
      summary = summarize(raw, this.#pool);
      const attached = attachmentNames(raw);
      if (attached.request || attached.response) summary = await withAttachments(summary, raw, this.attachments);
    } catch (error) {
      const isSyntax = error instanceof SyntaxError;
      // Each place takes a reading of the file up to it.
      const place =
        isSyntax && ++this.#faults <= MOST_FAULTS_PLACED ? `, at ${await placeOfFault(this.store, scanned)}` : "";
      summary = skipped({ kind: "not-json", detail: isSyntax ? `it is not valid JSON${place}` : messageOf(error) });
      if (place) this.warnings.push(`${this.name} has an entry that is not valid JSON${place}. It was skipped.`);
    }
    this.add(summary, scanned, raw.startedDateTime, Array.isArray(raw._replaces) ? raw._replaces.map(textOf) : []);
  }
}

/** Names an entry by its bytes, for the `_replaces` list of a later one. */
export function fingerprintOf({ length, checksum }: Omit<Span, "offset">): string {
  return `${length}-${checksum.toString(16)}`;
}

export function currentEntries(file: HarFile): Entry[] {
  return file.superseded.size
    ? file.entries.filter((entry) => !file.superseded.has(fingerprintOf(entry)))
    : file.entries;
}
