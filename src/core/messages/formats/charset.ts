import { iconv, isAscii, isUtf8 } from "../../util/platform.js";
import { essenceOf, isTextType, parameterOf } from "./media-type.js";

/** The encoding of a saved JSON file, from its BOM or from the zeros that its first, ASCII, character brings. */
export function sniffEncoding(start: Buffer): string {
  const [a, b, c, d] = start;
  if (a === 0 && b === 0 && (c === 0xfe || (c === 0 && d))) return "utf-32be";
  if (c === 0 && d === 0 && ((a === 0xff && b === 0xfe) || (a && b === 0))) return "utf-32le";
  if ((a === 0xff && b === 0xfe) || (a && b === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b)) return "utf-16be";
  return "utf-8";
}

export interface SavedText {
  readonly text: string;
  readonly encoding: string;
  /** Completes a warning that begins with the file's name. */
  readonly fault?: string;
}

/** Reads a file as its user saved it. One that has no UTF-8 beyond ASCII, and other bytes, is in a legacy code page. */
export function decodeSaved(bytes: Buffer): SavedText {
  const encoding = sniffEncoding(bytes);
  const text = decodeAs(bytes, encoding);
  if (encoding !== "utf-8" || isUtf8(bytes)) return { text, encoding };
  if (/[\x80-\ufffc]/.test(text))
    return { text, encoding, fault: "has bytes that are not UTF-8, so some text may be wrong. Save it as UTF-8." };
  const fault = "is not UTF-8, and was read as Windows-1252. Save it as UTF-8 to be sure.";
  return { text: decodeAs(bytes, "windows-1252"), encoding: "windows-1252", fault };
}

/** The text of a file in UTF-16 or UTF-32, without its BOM. Undefined for any other, and for binary data that begins like one. */
export function wideTextIn(bytes: Buffer): string | undefined {
  const encoding = sniffEncoding(bytes);
  if (encoding === "utf-8" || bytes.length % 2) return undefined;
  const text = decodeAs(bytes, encoding);
  if (text.startsWith("\ufeff")) return text.slice(1);
  return /[^\P{Cc}\s]|\p{Cs}|\ufffd/u.test(text) ? undefined : text;
}

/** Keeps a BOM as U+FEFF, so that encoding the text again restores it. */
function decodeAs(bytes: Buffer, charset: string): string {
  return charset === "utf-8" ? bytes.toString() : iconv().decode(bytes, charset, { stripBOM: false });
}

export function encodeAs(text: string, charset: string): Buffer {
  return charset === "utf-8" ? Buffer.from(text) : iconv().encode(text, charset, { addBOM: false });
}

function inlineCharset(contentType: string, start: string): string | undefined {
  const type = essenceOf(contentType);
  if (type === "text/css") return /^@charset "([\w-]+)"/.exec(start)?.[1];
  if (type === "text/html")
    return /<meta\s[^>]*charset\s*=\s*["']?([\w-]+)/i.exec(start)?.[1]?.replace(/^utf-16.*/i, "utf-8");
  return /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(start)?.[1];
}

/** The charset that the header names, else the one that the text names for itself. */
export function declaredCharset(contentType: string, body: Buffer | string): string | undefined {
  const start = typeof body === "string" ? body.slice(0, 4096) : body.toString("latin1", 0, 4096);
  const label = (parameterOf(contentType, "charset") ?? inlineCharset(contentType, start))?.toLowerCase();
  if (label === undefined) return undefined;
  if (/^utf-?8$/.test(label)) return "utf-8";
  if (label === "utf-16") return "utf-16le";
  const known: boolean = !/^(?:hex|base64)$/.test(label) && iconv().encodingExists(label);
  return known ? label : undefined;
}

export function withCharset(contentType: string, charset: string): string {
  if (parameterOf(contentType, "charset")?.toLowerCase() === charset) return contentType;
  return `${contentType.replace(/;\s*charset\s*=[^;]*/gi, "")}; charset=${charset}`;
}

export interface BodyText {
  readonly text: string;
  readonly charset: string;
}

/** The charset to read a body in. Bytes that nothing accounts for are Latin-1, which gives each one back unchanged. */
export function charsetOf(bytes: Buffer, contentType: string): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const declared = declaredCharset(contentType, bytes) ?? "utf-8";
  if (declared === "utf-8") return isUtf8(bytes) ? declared : "iso-8859-1";
  return /ascii/.test(declared) ? "iso-8859-1" : declared;
}

/** A body as text; undefined for a binary one. */
export function readBodyText(bytes: Buffer, contentType = ""): BodyText | undefined {
  if (contentType ? !isTextType(contentType) : !isUtf8(bytes)) return undefined;
  const charset = charsetOf(bytes, contentType);
  if (!charset.startsWith("utf-16") && bytes.subarray(0, 512).includes(0)) return undefined;
  return { text: decodeAs(bytes, charset), charset };
}

/** Encodes in `charset` if that can hold the text, else in UTF-8. */
export function writeBodyText({ text, charset }: BodyText): { bytes: Buffer; charset: string } {
  const bytes = encodeAs(text, charset);
  if (charset === "utf-8" || decodeAs(bytes, charset) === text) return { bytes, charset };
  return { bytes: Buffer.from(text), charset: "utf-8" };
}

export function isUtf8BeyondAscii(bytes: Buffer): boolean {
  return !isAscii(bytes) && isUtf8(bytes);
}

/** The text of a file as people save it, without its BOM. */
export function savedText(bytes: Buffer): string {
  return decodeSaved(bytes).text.replace(/^\ufeff/, "");
}
