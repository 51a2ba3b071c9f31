import { endsEarly } from "../../core/messages/formats/compression.js";
import { essenceOf } from "../../core/messages/formats/media-type.js";
import { getHeader } from "../../core/messages/http/headers.js";
import { contentTypeOf, type ReplayResponse } from "../../core/messages/http/response.js";

const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\[]{}');

/** JSON that is wrong in any other way is what the server meant to send. */
function stopsInsideJson(body: Buffer): boolean {
  // In UTF-16, any character may have a quote's byte.
  if (!/^\ufeff?\s*[[{](?!\0)/.test(body.toString("utf8", 0, 200))) return false;
  let [depth, isInString] = [0, false];
  for (let index = 0; index < body.length; index++) {
    const byte = body[index];
    if (byte === QUOTE) isInString = !isInString;
    else if (isInString) index += Number(byte === BACKSLASH);
    else if (byte === OPEN_LIST || byte === OPEN_OBJECT) depth++;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth--;
  }
  return depth > 0;
}

/** Whether a body's own format shows that it is not whole, though its connection ended well. */
export function isCutShort(response: ReplayResponse, body: Buffer): boolean {
  const { status, headers } = response;
  if (status === 206) return false;
  const coding = getHeader(headers, "content-encoding");
  if (coding) return endsEarly(body, coding);
  const isJson = essenceOf(contentTypeOf(response)).endsWith("json");
  return isJson && !getHeader(headers, "content-length") && stopsInsideJson(body);
}
