import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import { Readable } from "node:stream";
import { LRUCache } from "lru-cache";
import { declaredCharset, savedText, wideTextIn, withCharset } from "../../core/messages/formats/charset.js";
import { typeOfFile } from "../../core/messages/formats/file-types.js";
import { essenceOf, isEventStream, isTextType } from "../../core/messages/formats/media-type.js";
import { withoutBodyBound } from "../../core/messages/http/checksums.js";
import { getHeader, type Header, type Headers, withoutHeaders } from "../../core/messages/http/headers.js";
import { askedRange, contentRange } from "../../core/messages/http/ranges.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import { NO_STORE, type ReplayResponse } from "../../core/messages/http/response.js";
import type { FileContext, Respond } from "../../core/pipeline/sources/local-files.js";
import { LIMITS } from "../../core/util/limits.js";
import { signatureOf } from "../util/files.js";
import { OpenFile } from "./file-stream.js";
import { type LocalFile, unlessGone } from "./local-file.js";

/** A file this small is quicker to read whole than to stream. */
const SMALL_FILE_BYTES = 256 * 1024;

/** For a file with no extension, and no entry to go by. */
function sniffedType(bytes: Buffer | undefined, { headers }: ReplayRequest): string | undefined {
  if (headers.accept === "text/event-stream") return headers.accept;
  const start = (bytes && (wideTextIn(bytes) ?? bytes.toString("utf8", 0, 200)))?.trimStart() ?? "";
  return /^[[{]/.test(start) ? "application/json" : /^<(?:!doctype html|html)/i.test(start) ? "text/html" : undefined;
}

function typeFor(
  path: string,
  { covered, plainName }: FileContext,
  bytes: Buffer | undefined,
  request: ReplayRequest,
): string {
  const file = plainName ?? path;
  const recorded = getHeader(covered, "content-type");
  const kept = plainName !== undefined || isEventStream(recorded) ? recorded : undefined;
  // Such a name says what a file was made from, not what a browser is to take it for.
  const made = /\.(?:[cm]?tsx?|cjs|jsx)$/i.test(file)
    ? (recorded ?? "text/javascript")
    : /\.(?:php|aspx?|jsp|cgi)$/i.test(file)
      ? recorded
      : undefined;
  return kept ?? made ?? typeOfFile(file) ?? recorded ?? sniffedType(bytes, request) ?? "application/octet-stream";
}

/** `fetch` reads each body as UTF-8 whatever its header says, so text is sent that way unless its charset is on purpose. */
function asSent(bytes: Buffer, type: string, covered: Headers): { bytes: Buffer; type: string } {
  if (!isTextType(type)) return { bytes, type };
  const inUtf8 = (text: Buffer | string) => ({
    bytes: typeof text === "string" ? Buffer.from(text) : text,
    type: withCharset(type, "utf-8"),
  });
  const wide = wideTextIn(bytes);
  if (wide !== undefined) return inUtf8(wide.replace(/^(<\?xml[^>]*encoding=["'])[\w-]+/, "$1UTF-8"));
  const isJson = essenceOf(type).endsWith("json");
  // `JSON.parse` refuses a BOM. In other text it may be wanted, as it is by a spreadsheet.
  if (isUtf8(bytes)) return inUtf8(isJson && bytes.toString("utf8", 0, 3) === "\ufeff" ? bytes.subarray(3) : bytes);
  if (bytes.includes(0)) return { bytes, type };
  const charset = declaredCharset(type, bytes) ?? declaredCharset(getHeader(covered, "content-type") ?? "", "");
  if (charset && charset !== "utf-8") return { bytes, type: withCharset(type, charset) };
  return isJson ? inUtf8(savedText(bytes)) : { bytes, type };
}

/** Text is held whole, to be rewritten. Anything else that is large is left to be streamed. */
function contentOf({ path, stats: { size } }: LocalFile): Buffer | OpenFile {
  const isWhole =
    size <= SMALL_FILE_BYTES || (size <= LIMITS.rewrittenBodyBytes && isTextType(typeOfFile(path) ?? "text/plain"));
  return isWhole ? fs.readFileSync(path) : new OpenFile(path);
}

function headersFor(stats: fs.Stats, covered: Headers, type: string, revalidate: boolean): Header[] {
  const dropped = [
    "content-type",
    "content-range",
    "accept-ranges",
    "location",
    "last-modified",
    "cache-control",
    "expires",
    "pragma",
    // The recorded map is not that of this file.
    "sourcemap",
    "x-sourcemap",
  ];
  const caching: Header[] = revalidate
    ? [
        ["cache-control", "no-cache"],
        ["etag", `"${signatureOf(stats)}"`],
      ]
    : [NO_STORE];
  return [
    ...withoutHeaders(withoutBodyBound(covered), ...dropped),
    ["content-type", type],
    ["accept-ranges", "bytes"],
    ...caching,
  ];
}

function streamed(file: OpenFile, request: ReplayRequest, headers: Header[], status: number): ReplayResponse {
  const { stats } = file;
  const range = status === 200 ? askedRange(request, stats.size, headers) : undefined;
  const { start, end } = range ?? { start: 0, end: stats.size };
  if (range) headers.push(["content-range", contentRange(range, stats.size)]);
  if (start >= end) {
    file.close();
    return { status: range ? 416 : status, source: "file", headers, body: Buffer.alloc(0) };
  }
  headers.push(["content-length", String(end - start)]);
  return { status: range ? 206 : status, source: "file", headers, body: file.stream(start, end) };
}

/** If it ended, an `EventSource` would connect again and get the same events. An editor may have cut the last blank line. */
function openStreamOf(events: Buffer): Readable {
  const stream = new Readable({ read(): void {} });
  stream.push(/\n\r?\n$|^$/.test(events.toString()) ? events : Buffer.concat([events, Buffer.from("\n\n")]));
  return stream;
}

/** Makes responses from local files, and keeps the bytes of those used last for as long as they are unchanged. */
export class FileResponses {
  readonly #bytes = new LRUCache<string, Buffer>({ maxSize: LIMITS.fileCacheBytes });

  open(file: LocalFile): Respond | undefined {
    const { path, version } = file;
    const known = version === undefined ? undefined : this.#bytes.get(version);
    const content = known ?? unlessGone(() => contentOf(file));
    if (!content) return undefined;
    if (Buffer.isBuffer(content) && !known && version !== undefined)
      this.#bytes.set(version, content, { size: content.length + 1024 });
    return (request, context) => {
      const { status = 200, covered, revalidate = false } = context;
      if (!Buffer.isBuffer(content)) {
        const headers = headersFor(content.stats, covered, typeFor(path, context, undefined, request), revalidate);
        return streamed(content, request, headers, status);
      }
      const { bytes, type } = asSent(content, typeFor(path, context, content, request), covered);
      const headers = headersFor(file.stats, covered, type, revalidate);
      const staysOpen = isEventStream(type) && request.method === "GET" && status === 200;
      return { status, source: "file", headers, body: staysOpen ? openStreamOf(bytes) : bytes };
    };
  }
}
