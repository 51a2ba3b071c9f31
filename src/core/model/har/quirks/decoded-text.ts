import { charsetOf, isUtf8BeyondAscii } from "../../../messages/formats/charset.js";
import { isScriptOrStyle } from "../../../messages/formats/media-type.js";
import { getHeader, type Headers } from "../../../messages/http/headers.js";
import { type Data, numberOf } from "../../../util/data.js";
import { iconv } from "../../../util/platform.js";
import { contentOf } from "../content.js";
import { omitsQueueing } from "./diagnose.js";
import type { Body } from "./response-body.js";

// A browser hands its exporter characters, and what it did to get them can be undone.

const BOM = Buffer.from("\ufeff");

/** Chrome reads text with no charset as Windows-1252, so `café` in UTF-8 is stored as `cafÃ©`. */
function misread(raw: Data, { bytes, contentType }: Body, headers: Headers): Buffer | undefined {
  const content = contentOf(raw);
  const isSuspect =
    /^text\/(?!html|xml|css|javascript)/.test(contentType) &&
    !/charset/i.test(getHeader(headers, "content-type") ?? "");
  if (!isSuspect || content.encoding === "base64" || !isUtf8BeyondAscii(bytes)) return undefined;
  const text = bytes.toString();
  // Five of its bytes stand for no letter, and are read as the controls with their numbers.
  const original = Buffer.from(
    text.replace(/[^\0-\xff]/g, (letter) =>
      iconv().encode(letter, "windows-1252").toString("latin1").replace("?", "\xff"),
    ),
    "latin1",
  );
  const lengths = [content.size, getHeader(headers, "content-length")].map(numberOf);
  return isUtf8BeyondAscii(original) &&
    (lengths.includes(original.length) || (omitsQueueing(raw) && lengths[1] !== bytes.length))
    ? original
    : undefined;
}

/** The bytes that the server sent. */
export function withDecodingUndone(raw: Data, body: Body, headers: Headers): Body {
  const { bytes, contentType } = body;
  const sizes = [contentOf(raw).size, getHeader(headers, "content-length")].map(numberOf);
  const isCode = isScriptOrStyle(contentType);
  // A hash in `integrity` covers the BOM too.
  const hasLostBom =
    isCode &&
    bytes.length > 0 &&
    sizes.includes(bytes.length + BOM.length) &&
    !bytes.subarray(0, BOM.length).equals(BOM) &&
    charsetOf(bytes, contentType) === "utf-8";
  return { contentType, bytes: hasLostBom ? Buffer.concat([BOM, bytes]) : (misread(raw, body, headers) ?? bytes) };
}
