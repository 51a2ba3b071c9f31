import { declaredCharset, isUtf8BeyondAscii, withCharset, writeBodyText } from "../../../messages/formats/charset.js";
import { codingsOf, decompress } from "../../../messages/formats/compression.js";
import { essenceOf, isBinaryType, isHtml, isScriptOrStyle, isTextType } from "../../../messages/formats/media-type.js";
import { isGzip } from "../../../messages/formats/signatures.js";
import { getHeader, type Headers } from "../../../messages/http/headers.js";
import { type Data, numberOf, textOf, tryJson } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";

export interface Body {
  readonly bytes: Buffer;
  /** With the charset that the bytes are really in, where that matters. */
  readonly contentType: string;
}

const BASE64 = /^[\w+/\s-]*(?:=\s*){0,2}$/;
const ZSTD_MAGIC = 0xfd2fb528;

/** Polly keeps each chunk that it received, as an item of a JSON array. */
function joinChunks(text: string, encoding: "hex" | "base64"): Buffer | undefined {
  const chunks = text.startsWith("[") ? tryJson(text) : undefined;
  return Array.isArray(chunks) ? Buffer.concat(chunks.map((chunk) => Buffer.from(textOf(chunk), encoding))) : undefined;
}

/** The bytes, if the exporter stored bytes rather than characters. */
function storedBytes(content: Data, text: string, contentType: string): Buffer | undefined {
  const encoding = textOf(content.encoding).toLowerCase();
  if (encoding === "base64")
    return joinChunks(text, "base64") ?? (BASE64.test(text) ? Buffer.from(text, "base64") : undefined);
  if (content._isBinary === true) return joinChunks(text, "hex") ?? Buffer.from(text, "hex");
  const size = numberOf(content.size);
  const surelyBinary = isBinaryType(essenceOf(contentType));
  const sizeSaysBase64 =
    !encoding && text.length >= 8 && text.length % 4 === 0 && size === Buffer.byteLength(text, "base64");
  if ((surelyBinary || sizeSaysBase64) && /^[A-Za-z\d+/\r\n]+={0,2}\s*$/.test(text)) return Buffer.from(text, "base64");
  const isByteString = !isTextType(contentType) && !/[^\0-\xff]/.test(text);
  return isByteString && (surelyBinary || (contentType && size === text.length))
    ? Buffer.from(text, "latin1")
    : undefined;
}

/** Most exporters keep `Content-Encoding` beside a decoded body, and a few keep the body encoded. */
function decoded(bytes: Buffer, headers: Headers): Buffer {
  const header = getHeader(headers, "content-encoding");
  const [coding] = codingsOf(header);
  if (!coding) return bytes;
  const plain = decompress(bytes, header, LIMITS.harEntryBytes);
  if (plain?.length || (plain && isGzip(bytes))) return plain;
  if (coding.endsWith("gzip") && isGzip(bytes)) throw new Error("its gzip body is damaged, and won't inflate");
  if (coding === "zstd" && bytes.length > 4 && bytes.readUInt32LE() === ZSTD_MAGIC) {
    throw new Error("its Zstandard body is damaged");
  }
  return bytes;
}

function fromBytes(bytes: Buffer, contentType: string): Body {
  const declared = isTextType(contentType) ? declaredCharset(contentType, bytes) : undefined;
  // Chrome stores some text as base64 of UTF-8, whatever charset it came in.
  const wasTranscoded = declared && declared !== "utf-8" && !declared.startsWith("utf-16") && isUtf8BeyondAscii(bytes);
  return { bytes, contentType: wasTranscoded ? withCharset(contentType, "utf-8") : contentType };
}

function fromCharacters(text: string, contentType: string): Body {
  const declared = isTextType(contentType) ? declaredCharset(contentType, text) : "utf-8";
  if (declared === "utf-8" || (!declared?.startsWith("utf-16") && !/[^\0-\x7f]/.test(text))) {
    return { bytes: Buffer.from(text), contentType };
  }
  if (!declared) {
    // A browser would guess, or take the charset of the page.
    const isGuessed = isHtml(contentType) || isScriptOrStyle(contentType);
    return { bytes: Buffer.from(text), contentType: isGuessed ? withCharset(contentType, "utf-8") : contentType };
  }
  // Clients disagree on the part of Windows-1252 that Latin-1 lacks.
  const isDisputed = /1252|8859-1$|latin-?1|ascii/.test(declared) && /[^\0-\x7f\xa0-\xff]/.test(text);
  const { bytes, charset } = writeBodyText({ text, charset: isDisputed ? "utf-8" : declared });
  return { bytes, contentType: withCharset(contentType, charset) };
}

/** The bytes that the browser got. Throws, with the reason, if they can't be had. */
export function readResponseBody(content: Data, headers: Headers, contentType: string, attached?: Buffer): Body {
  const text = textOf(content.text);
  const bytes = attached ?? (text ? storedBytes(content, text, contentType) : undefined);
  return bytes ? fromBytes(decoded(bytes, headers), contentType) : fromCharacters(text, contentType);
}
