import { type BodyText, readBodyText, writeBodyText } from "../../../core/messages/formats/charset.js";
import { unpackedBody } from "../../../core/messages/formats/compression.js";
import { parseMultipart } from "../../../core/messages/formats/multipart.js";
import { editProtobuf, isProtobufType } from "../../../core/messages/formats/protobuf.js";
import { digestsOf, isChecksum } from "../../../core/messages/http/checksums.js";
import { getHeader } from "../../../core/messages/http/headers.js";
import type { ExchangeSide, Masker } from "../../../core/messages/mask/masker.js";
import { contentTypeIn, readHeaders } from "../../../core/model/har/quirks/headers.js";
import { type Body, readResponseBody } from "../../../core/model/har/quirks/response-body.js";
import { type Data, dataOf, isData, numberOf, textOf } from "../../../core/util/data.js";
import { decodeEscapes } from "../../../core/util/text.js";
import { contentFor, postDataFor } from "./build-entry.js";
import { CodeHashes } from "./code-hashes.js";

/** An entry's own bookkeeping, which holds no secret and must stay as it is. */
const STRUCTURAL =
  /^(?:startedDateTime|method|mimeType|httpVersion|pageref|id|_?encoding|serverIPAddress|_file|_replaces|_refreshedAt|_noiseHeaders|_noiseCookies|_selectingCookies|_eventTimes|name)$/;

/** One more than the longest chain of scripts that pin each other by hash. */
const MOST_PASSES = 8;

/** The object itself if nothing in it changes, so that a caller can tell, and large parts are never copied. */
function patched(data: Data, changes: Data): Data {
  return Object.entries(changes).every(([key, value]) => data[key] === value) ? data : { ...data, ...changes };
}

/** The same for a list. An item that becomes undefined is left out. */
function mapped(list: unknown, change: (item: Data) => Data | undefined): unknown {
  if (!Array.isArray(list)) return list;
  const changed = list.map((item: unknown) => (isData(item) ? change(item) : item));
  return changed.every((item, index) => item === list[index]) ? list : changed.filter((item) => item !== undefined);
}

function withText(item: Data, key: string, change: (text: string) => string): Data {
  return typeof item[key] === "string" ? patched(item, { [key]: change(item[key]) }) : item;
}

/** Text in any charset, whether or not its type says so. */
function readAnyText(bytes: Buffer, contentType: string): BodyText | undefined {
  if (isProtobufType(contentType)) return undefined;
  const hasControls = /[\0-\x08\x0e-\x1a]/.test(bytes.toString("latin1", 0, 4096));
  return (
    (contentType && readBodyText(bytes, contentType)) || (hasControls ? undefined : readBodyText(bytes, "text/plain"))
  );
}

/** A length or a checksum of the body as it was would be wrong, and something to check a guess against. */
function fitToBody(message: Data, before: Buffer, after: Buffer): Data {
  const headers = mapped(message.headers, (header) => {
    const name = textOf(header.name).toLowerCase();
    if (name === "content-length") return patched(header, { value: String(after.length) });
    const isDigest =
      name === "etag" &&
      digestsOf(before)
        .slice(3)
        .some((digest) => textOf(header.value).includes(digest.slice(0, 20)));
    return isDigest || isChecksum(name) ? undefined : header;
  });
  return patched(message, { headers, ...(message.bodySize === before.length && { bodySize: after.length }) });
}

/** Masks the secrets in the parts of a HAR. What has none is returned as the very same object. */
export class Redactor {
  readonly #hashes = new CodeHashes();

  constructor(readonly masker: Masker) {}

  /** Grows when an entry that was redacted before might now have more to change. */
  get version(): number {
    return this.masker.version + this.#hashes.version;
  }

  entry(entry: Data): Data {
    const known = this.version;
    const first = this.#entry(entry);
    // A value can stand in one place before the place that gives it away.
    return this.version === known ? first : this.#entry(entry);
  }

  /** Reads entries until there is no more to learn, since an early one can repeat what only a later one gives away. */
  async learnFrom(entries: () => AsyncIterable<Data>): Promise<void> {
    for (let pass = 0, known = -1; known !== this.version && pass < MOST_PASSES; pass++) {
      known = this.version;
      for await (const entry of entries()) if (!pass || this.isOutdated(entry)) this.entry(entry);
    }
  }

  /** A quick test of whether an entry that was redacted earlier has something that has been learnt since. */
  isOutdated(value: unknown): boolean {
    if (typeof value === "string") return this.masker.knowsSecretIn(value) || this.#hashes.follow(value) !== value;
    if (!isData(value)) return Array.isArray(value) && value.some((item) => this.isOutdated(item));
    const isBase64 = (value.encoding ?? value._encoding) === "base64" || value.opcode === 2;
    const decoded = isBase64 ? Buffer.from(textOf(value.text ?? value.data), "base64").toString("latin1") : "";
    return [decoded, ...Object.values(value)].some((item) => this.isOutdated(item));
  }

  /** Any other part: the strings that have no known meaning, such as an exporter's own fields. */
  rest(data: Data, ...handled: string[]): Data {
    const mask = (value: unknown): unknown => {
      if (typeof value === "string") return this.masker.text(value, "response");
      if (!Array.isArray(value)) return isData(value) ? this.rest(value) : value;
      const items = value.map(mask);
      return items.every((item, index) => item === value[index]) ? value : items;
    };
    const keys = Object.keys(data).filter((key) => !handled.includes(key) && !STRUCTURAL.test(key));
    return patched(data, Object.fromEntries(keys.map((key) => [key, mask(data[key])])));
  }

  #entry(entry: Data): Data {
    const changes: Data = {
      request: isData(entry.request) ? this.#request(entry.request) : entry.request,
      response: isData(entry.response) ? this.#response(entry.response) : entry.response,
      _webSocketMessages: mapped(entry._webSocketMessages, (message) => this.#socketMessage(message)),
      _eventSourceMessages: mapped(entry._eventSourceMessages, (event) =>
        withText(this.rest(event, "data"), "data", (data) => this.masker.body(data, "", "response")),
      ),
    };
    return patched(this.rest(entry, ...Object.keys(changes)), changes);
  }

  #head(message: Data, side: ExchangeSide): Data {
    const mask = (name: string, value: string): string => this.#hashes.follow(this.masker.header(name, value, side));
    const listed = isData(message.headers)
      ? readHeaders(message).map(([name, value]) => ({ name, value }))
      : message.headers;
    const headers = mapped(listed, (header) => {
      const value = Array.isArray(header.value) ? header.value.map(textOf).join("\n") : textOf(header.value);
      const masked = value.replace(/[^\r\n]+/g, (line) => mask(textOf(header.name), line));
      return masked === value ? header : { ...header, value: masked };
    });
    const cookies = mapped(message.cookies, (cookie) => {
      const prefix = `${textOf(cookie.name).replace(/[=;]/g, "")}=`;
      return withText(cookie, "value", (value) => mask("cookie", prefix + value).slice(prefix.length));
    });
    const rest = this.rest(message, "headers", "cookies", "url", "queryString", "postData", "content");
    return patched(rest, { headers, cookies });
  }

  #request(given: Data): Data {
    const { masker } = this;
    const request = withText(this.#head(given, "request"), "url", (url) => masker.text(url));
    const maskPair = (part: "query" | "body") => (pair: Data) =>
      // Some exporters put a whole JSON body in a parameter's name.
      withText(
        withText(pair, "value", (value) => {
          // Some exporters decode these lists, and some don't.
          const decoded = decodeEscapes(value);
          const masked = masker.field(textOf(pair.name), decoded, part);
          return masked === decoded ? value : masked;
        }),
        "name",
        (name) => masker.text(name),
      );
    const queryString = mapped(request.queryString, maskPair("query"));
    if (!isData(request.postData)) return patched(request, { queryString });
    const postData = patched(request.postData, { params: mapped(request.postData.params, maskPair("body")) });
    const isBase64 = (postData.encoding ?? postData._encoding) === "base64";
    const stored = Buffer.from(textOf(postData.text), isBase64 ? "base64" : "utf8");
    const bytes = unpackedBody(stored, getHeader(readHeaders(request), "content-encoding"));
    const masked = this.#bytes(bytes, textOf(postData.mimeType), "request");
    if (masked.equals(bytes)) return patched(request, { queryString, postData });
    const text = { encoding: undefined, _encoding: undefined, ...postDataFor(masked) };
    return { ...fitToBody(request, stored, masked), queryString, postData: { ...postData, ...text } };
  }

  #bytes(bytes: Buffer, contentType: string, side: ExchangeSide): Buffer {
    const parts = parseMultipart(bytes);
    if (!parts) return this.#textOrBytes(bytes, contentType, (text) => this.masker.body(text, contentType, side));
    return parts.reduceRight((body, { name, filename, content, offset }) => {
      const asField = (text: string): string => this.masker.field(name, text, "body");
      const masked = filename === undefined ? this.#textOrBytes(content, "", asField) : this.#bytes(content, "", side);
      return masked.equals(content)
        ? body
        : Buffer.concat([body.subarray(0, offset), masked, body.subarray(offset + content.length)]);
    }, bytes);
  }

  #textOrBytes(bytes: Buffer, contentType: string, mask: (text: string) => string): Buffer {
    const read = readAnyText(bytes, contentType);
    if (!read) return this.#binary(bytes, contentType);
    const text = mask(read.text);
    return text === read.text ? bytes : writeBodyText({ text, charset: read.charset }).bytes;
  }

  /** The strings in protobuf have no names, but may be secrets by their shape. */
  #binary(bytes: Buffer, contentType: string): Buffer {
    return isProtobufType(contentType)
      ? editProtobuf(bytes, contentType, (text) => this.masker.body(text, "", "response"))
      : this.masker.bytes(bytes);
  }

  #socketMessage(message: Data): Data {
    const side = message.type === "send" ? "request" : "response";
    return withText(message, "data", (data) => {
      if (numberOf(message.opcode) !== 2) return this.masker.body(data, "", side);
      const bytes = Buffer.from(data, "base64");
      const masked = this.#bytes(bytes, "", side);
      return masked.equals(bytes) ? data : masked.toString("base64");
    });
  }

  #response(given: Data): Data {
    const content = dataOf(given.content);
    const headers = readHeaders(given);
    let body: Body;
    try {
      body = readResponseBody(content, headers, contentTypeIn(given, headers));
    } catch {
      // What can't be decoded can't be searched, nor replayed.
      return this.#head(given, "response");
    }
    const { bytes, contentType } = body;
    let text: string | undefined;
    const mask = (plain: string): string => {
      const edited = this.#hashes.follow(this.masker.body(plain, contentType, "response"));
      if (plain === content.text) text = edited;
      return edited;
    };
    // A range must keep its length.
    const masked =
      numberOf(given.status) === 206 ? this.masker.bytes(bytes) : this.#textOrBytes(bytes, contentType, mask);
    if (masked === bytes) return this.#head(given, "response");
    this.#hashes.noteChange(contentType, bytes, masked);
    const size = Math.max(0, (numberOf(content.size) ?? bytes.length) + masked.length - bytes.length);
    // Where the exporter stored characters, they stay characters, in whatever charset it meant.
    const stored =
      text !== undefined ? { text } : { encoding: undefined, _isBinary: undefined, ...contentFor(masked, contentType) };
    return { ...fitToBody(this.#head(given, "response"), bytes, masked), content: { ...content, ...stored, size } };
  }
}
