import { isUtf8 } from "node:buffer";
import path from "node:path";
import { extensionFor } from "../../../core/messages/formats/file-types.js";
import { compactJson, indentJson } from "../../../core/messages/formats/json/layout.js";
import { essenceOf, isTextType } from "../../../core/messages/formats/media-type.js";
import { withDecodingUndone } from "../../../core/model/har/quirks/decoded-text.js";
import { contentTypeIn, readHeaders } from "../../../core/model/har/quirks/headers.js";
import { readResponseBody } from "../../../core/model/har/quirks/response-body.js";
import { attachmentNames, summarize } from "../../../core/model/har/summarize.js";
import { type Data, dataOf, textOf } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { emptyDocument, formatEntry, formatHar, headOf } from "./layout.js";

// A recording as a folder: for each entry a small HAR, with its bodies in files beside it.

/** A request that is longer than this can't be read at a glance as one string in a HAR. */
const LONGEST_INLINE_REQUEST = 60;
/** Git must not change the ends of lines, since they are part of a body. */
export const ATTRIBUTES = { name: ".gitattributes", content: "* -text\n" };

export interface EntryFile {
  readonly file: string;
  readonly content: Buffer | AsyncIterable<Buffer | string>;
}

function bodyExtensionFor(mimeType: string): string {
  const type = essenceOf(mimeType);
  const known = /json$/.test(type) ? "json" : (extensionFor(type) ?? (isTextType(type) ? "txt" : "bin"));
  // A body must not be taken for a HAR of the folder.
  return /^(?:z?har|zip)$/.test(known) ? `${known}.bin` : known;
}

/** JSON is indented if its very bytes can be had back. `_compact` is what follows the JSON then. */
function readable(body: Buffer, extension: string): { bytes: Buffer; _compact?: string } {
  const text = extension === "json" && isUtf8(body) && body.length <= LIMITS.indentedBodyBytes ? body.toString() : "";
  const tail = text.endsWith("\n") ? "\n" : "";
  const indented = indentJson(text);
  return indented !== text && compactJson(indented) + tail === text
    ? { bytes: Buffer.from(indented), _compact: tail }
    : { bytes: body };
}

/** Bodies come first, so that a HAR never names one that isn't there. */
export function filesFor(stored: Data, stem: string): EntryFile[] {
  const request = dataOf(stored.request);
  const { text, ...postData } = dataOf(request.postData);
  const { requestBodies } = summarize(stored, new Map());
  const body = Buffer.from(textOf(text));
  const isPlain = body.length > LONGEST_INLINE_REQUEST && requestBodies.length === 1 && requestBodies[0]?.equals(body);
  const { bytes, _compact } = isPlain ? readable(body, "json") : { bytes: body };
  if (_compact === undefined) return withResponseApart(stored, stem);
  const attached = { ...postData, text: "", _file: `${path.basename(stem)}.request.json`, _compact };
  return [
    { file: `${stem}.request.json`, content: bytes },
    ...withResponseApart({ ...stored, request: { ...request, postData: attached } }, stem),
  ];
}

/** The files of an entry's bodies that are its own. One with another name is the user's, or other entries' too. */
export function ownBodyFiles(raw: Data, har: string): string[] {
  return Object.values(attachmentNames(raw))
    .filter((name) => name.startsWith(path.basename(har).replace(/har$/, "")) && !/[\\/]/.test(name))
    .map((name) => path.join(path.dirname(har), name));
}

function withResponseApart(stored: Data, stem: string): EntryFile[] {
  const response = dataOf(stored.response);
  const { text, encoding, ...content } = dataOf(response.content);
  const har = (entry: Data): EntryFile => ({
    file: `${stem}.har`,
    content: formatHar(headOf(emptyDocument()), [formatEntry(entry)]),
  });
  const { recordInfo, problem, websocket } = summarize(stored, new Map());
  // What is wrong with a body, and whether it has a masked token, must show in the HAR alone.
  if (!text || websocket || problem || recordInfo?.grant) return [har(stored)];
  const headers = readHeaders(response);
  const contentType = contentTypeIn(response, headers);
  const body = readResponseBody(dataOf(response.content), headers, contentType);
  if (body.contentType !== contentType || withDecodingUndone(stored, body, headers).bytes !== body.bytes)
    return [har(stored)];
  const extension = bodyExtensionFor(contentType);
  const { bytes, ...layout } = readable(body.bytes, extension);
  const attached = { ...content, _file: `${path.basename(stem)}.${extension}`, ...layout };
  return [
    { file: `${stem}.${extension}`, content: bytes },
    har({ ...stored, response: { ...response, content: attached } }),
  ];
}
