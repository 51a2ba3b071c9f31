import { isUtf8 } from "node:buffer";
import { crc32 } from "node:zlib";
import type { Span } from "../../../core/model/har/entry.js";
import { type Data, dataOf, isData, tryJson } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { endOfString } from "./string-end.js";

export interface ScannedEntry extends Span {
  /** The entry's JSON, with a stand-in for each long string. */
  readonly json: Buffer;
  readonly standIns: number;
  /** Set if it has been parsed already. */
  readonly parsed?: Data;
}

export interface Outline {
  /** The document with an empty `log.entries`. */
  readonly json: Buffer;
  /** The offset after the `[` of `log.entries`; undefined if there is none. */
  readonly entriesStart: number | undefined;
  /** Whether `log.entries` holds anything but objects. */
  readonly strays: boolean;
  /** Whether the file is only the list of entries. */
  readonly isBare: boolean;
}

const QUOTE = 0x22;
const COMMA = 0x2c;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const ENTRIES_DEPTH = 3;
/** NULs, as JSON escapes them or in base64. */
const PADDING = /(?:\\u0000){2}$|A{10}=*$/;

/**
 * Finds the entries in a HAR's bytes, however they are split into chunks. It only follows strings and brackets, and
 * leaves the rest of JSON's grammar to `JSON.parse`, entry by entry. So a fault inside one entry stays there.
 */
export class HarScanner {
  #chunkOffset = 0;
  #depth = 0;
  /** The offset after the opening quote, while in a string. */
  #stringStart = -1;
  /** 1 if the previous chunk ended with the backslash of an escape. */
  #skip = 0;
  #inEntries = false;
  #entriesStart: number | undefined;
  #strays = false;
  #isBare = false;
  #outline: Buffer[] = [];
  #outlineBytes = 0;

  #entryStart = -1;
  #checksum = 0;
  #standIns = 0;
  /** The current entry's bytes so far, which reach up to the offset `#keptTo`. */
  #kept: Buffer[] = [];
  #keptTo = 0;
  /** The last line of the entry before, from its line break to its closing brace. */
  #lastLine: Buffer | undefined;

  constructor(private readonly longString = 8192) {}

  /** Whether so much lies outside the entries that this can't be a HAR. */
  get overflowed(): boolean {
    return this.#outlineBytes > LIMITS.harOutlineBytes;
  }

  push(chunk: Buffer): ScannedEntry[] {
    const entries: ScannedEntry[] = [];
    const base = this.#chunkOffset;
    const view = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
    let outlineFrom = 0;
    let index = this.#skip;
    for (; index < chunk.length; index++) {
      if (this.#stringStart >= 0) {
        index = endOfString(chunk, view, index);
        if (index >= chunk.length) break;
        if (this.#entryStart >= 0 && base + index - this.#stringStart > this.longString)
          this.#leaveOut(chunk, base + index);
        this.#stringStart = -1;
        continue;
      }
      const byte = chunk[index] as number;
      if (byte <= 0x20 || byte === COMMA) continue;
      if (this.#inEntries && this.#depth === ENTRIES_DEPTH) {
        const short = byte === OPEN_BRACE ? this.#shortEntryAt(chunk, index) : undefined;
        if (short) {
          entries.push(short);
          index += short.length - 1;
          continue;
        }
        if (byte === OPEN_BRACE) this.#beginEntry(base + index);
        else if (byte === CLOSE_BRACKET || byte === CLOSE_BRACE) {
          this.#inEntries = false;
          outlineFrom = index;
        } else this.#strays = true;
      }
      if (byte === QUOTE) this.#stringStart = base + index + 1;
      else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
        if (--this.#depth === ENTRIES_DEPTH && this.#entryStart >= 0) entries.push(this.#endEntry(chunk, index + 1));
      } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
        // A bare list of entries lacks the two objects around it.
        if (!this.#depth && byte === OPEN_BRACKET && this.#entriesStart === undefined)
          [this.#depth, this.#isBare] = [ENTRIES_DEPTH - 1, true];
        if (++this.#depth !== ENTRIES_DEPTH || byte === OPEN_BRACE || this.#entriesStart !== undefined) continue;
        this.#addToOutline(chunk.subarray(outlineFrom, index + 1));
        outlineFrom = index + 1;
        this.#inEntries = this.#isBare || this.#opensEntries();
        if (this.#inEntries) this.#entriesStart = base + index + 1;
      }
    }
    this.#skip = index - chunk.length;
    if (!this.#inEntries) this.#addToOutline(chunk.subarray(outlineFrom));
    if (this.#entryStart >= 0) this.#carryOver(chunk);
    this.#chunkOffset += chunk.length;
    return entries;
  }

  finish(): Outline {
    const json = Buffer.concat(this.#outline);
    return {
      json,
      entriesStart: this.#entriesStart,
      strays: this.#strays,
      isBare: this.#isBare,
    };
  }

  #addToOutline(bytes: Buffer): void {
    this.#outline.push(Buffer.from(bytes));
    this.#outlineBytes += bytes.length;
  }

  /** Whether the array that the outline has just opened is `log.entries`. */
  #opensEntries(): boolean {
    const tail = Buffer.concat(this.#outline.slice(-256).map((bytes) => bytes.subarray(-256))).toString("latin1");
    if (tryJson(/("[^"]*")\s*:\s*\[$/.exec(tail)?.[1] ?? "") !== "entries") return false;
    const start = Buffer.concat(this.#outline).toString().trimStart();
    const closed = tryJson(`${start}]}}`);
    // If what came before is damaged, the key alone has to do.
    return closed === undefined ? start.startsWith("{") : Array.isArray(dataOf(dataOf(closed).log).entries);
  }

  /**
   * In an indented file, an entry most likely ends with the same line as the last one did. If the bytes up to there are
   * JSON, they are the entry, and following its strings would only repeat the parser's work.
   */
  #shortEntryAt(chunk: Buffer, start: number): ScannedEntry | undefined {
    const lastLine = this.#lastLine;
    const at = lastLine ? chunk.subarray(start, start + this.longString).indexOf(lastLine) : -1;
    if (!lastLine || at < 0) return undefined;
    const json = Buffer.from(chunk.subarray(start, start + at + lastLine.length));
    const parsed = isUtf8(json) ? tryJson(json.toString()) : undefined;
    if (!isData(parsed)) return undefined;
    return { offset: this.#chunkOffset + start, length: json.length, checksum: crc32(json), json, standIns: 0, parsed };
  }

  #beginEntry(offset: number): void {
    this.#entryStart = offset;
    this.#keptTo = offset;
    this.#checksum = 0;
    this.#standIns = 0;
  }

  #keep(chunk: Buffer, to: number): void {
    if (to <= this.#keptTo) return;
    if (to - this.#entryStart <= LIMITS.harEntryBytes) {
      this.#kept.push(Buffer.from(chunk.subarray(this.#keptTo - this.#chunkOffset, to - this.#chunkOffset)));
    }
    this.#keptTo = to;
  }

  /** Puts a stand-in for the string that ends at the offset `end`. */
  #leaveOut(chunk: Buffer, end: number): void {
    this.#keep(chunk, Math.min(this.#stringStart + 8, end));
    const pieces: Buffer[] = [];
    let surplus = this.#keptTo - this.#stringStart;
    while (surplus > 0 && this.#kept.length) {
      const last = this.#kept.pop() as Buffer;
      if (last.length > surplus) this.#kept.push(last.subarray(0, -surplus));
      pieces.unshift(last.subarray(-surplus));
      surplus -= last.length;
    }
    const start = /^\w*/.exec(Buffer.concat(pieces).toString("latin1", 0, 8))?.[0];
    const isPadded = PADDING.test(
      chunk.toString("latin1", Math.max(0, end - this.#chunkOffset - 12), end - this.#chunkOffset),
    );
    this.#kept.push(Buffer.from(`\\u0000left out ${end - this.#stringStart} ${start}${isPadded ? " padded" : ""}`));
    this.#keptTo = end;
    this.#standIns++;
  }

  #addToChecksum(chunk: Buffer, end: number): void {
    const bytes = chunk.subarray(Math.max(0, this.#entryStart - this.#chunkOffset), end);
    if (bytes.length) this.#checksum = crc32(bytes, this.#checksum);
  }

  #carryOver(chunk: Buffer): void {
    const end = this.#chunkOffset + chunk.length;
    this.#addToChecksum(chunk, chunk.length);
    this.#keep(chunk, this.#stringStart < 0 ? end : Math.min(end, this.#stringStart + this.longString + 8));
  }

  #endEntry(chunk: Buffer, end: number): ScannedEntry {
    const offset = this.#entryStart;
    this.#addToChecksum(chunk, end);
    this.#keep(chunk, this.#chunkOffset + end);
    this.#entryStart = -1;
    const pieces = this.#kept.splice(0);
    const json = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
    const lastLine = /\n[ \t]*\}$/.exec(json.toString("latin1", Math.max(0, json.length - 40)))?.[0];
    this.#lastLine = lastLine === undefined ? undefined : Buffer.from(lastLine);
    return {
      offset,
      length: this.#chunkOffset + end - offset,
      checksum: this.#checksum,
      json,
      standIns: this.#standIns,
    };
  }
}
