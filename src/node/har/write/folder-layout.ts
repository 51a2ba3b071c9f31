import { isUtf8 } from "node:buffer";
import path from "node:path";
import { extensionFor } from "../../../core/messages/formats/file-types.js";
import { compactJson, indentJson } from "../../../core/messages/formats/json/layout.js";
import { essenceOf, isTextType } from "../../../core/messages/formats/media-type.js";
import { withDecodingUndone } from "../../../core/model/har/quirks/decoded-text.js";
import { contentTypeIn, readHeaders } from "../../../core/model/har/quirks/headers.js";
import { readResponseBody } from "../../../core/model/har/quirks/response-body.js";
import { summarize } from "../../../core/model/har/summarize.js";
import { type Data, dataOf, textOf } from "../../../core/util/data.js";
import { LIMITS } from "../../../core/util/limits.js";
import { writeAtomically } from "../../util/files.js";
import { type BodyFiles, bodyFilesOf, REQUEST_EXTENSION } from "./body-files.js";
import { emptyDocument, formatEntry, formatHar, headOf } from "./layout.js";

// A recording as a folder: for each entry a small HAR, with its bodies in files beside it.

/** A request that is longer than this can't be read at a glance as one string in a HAR. */
const LONGEST_INLINE_REQUEST = 60;
/** Git must not change the ends of lines, since they are part of a body. */
export const ATTRIBUTES = { name: ".gitattributes", content: "* -text\n" };

/** Returns the name of the file that has this body. */
type StoreBody = (extension: string, bytes: Buffer) => Promise<string>;

function bodyExtensionFor(mimeType: string): string {
  const type = essenceOf(mimeType);
  const known = /json$/.test(type) ? "json" : extensionFor(type) || (isTextType(type) ? "txt" : "bin");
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
export async function writeEntry(stored: Data, har: string, bodies: BodyFiles): Promise<void> {
  const store: StoreBody = async (extension, bytes) => path.basename(await bodies.store(har, extension, bytes));
  const entry = await withResponseApart(await withRequestApart(stored, store), store);
  await writeAtomically(har, formatHar(headOf(emptyDocument()), [formatEntry(entry)]));
  bodies.note(har, bodyFilesOf(entry, har));
}

async function withRequestApart(stored: Data, store: StoreBody): Promise<Data> {
  const request = dataOf(stored.request);
  const { text, ...postData } = dataOf(request.postData);
  const { requestBodies } = summarize(stored, new Map());
  const body = Buffer.from(textOf(text));
  const isPlain = body.length > LONGEST_INLINE_REQUEST && requestBodies.length === 1 && requestBodies[0]?.equals(body);
  const { bytes, _compact } = isPlain ? readable(body, "json") : { bytes: body };
  if (_compact === undefined) return stored;
  const attached = { ...postData, text: "", _file: await store(REQUEST_EXTENSION, bytes), _compact };
  return { ...stored, request: { ...request, postData: attached } };
}

async function withResponseApart(stored: Data, store: StoreBody): Promise<Data> {
  const response = dataOf(stored.response);
  const { text, encoding, ...content } = dataOf(response.content);
  const { recordInfo, problem, websocket } = summarize(stored, new Map());
  // What is wrong with a body, and whether it has a masked token, must show in the HAR alone.
  if (!text || websocket || problem || recordInfo?.grant) return stored;
  const headers = readHeaders(response);
  const contentType = contentTypeIn(response, headers);
  const body = readResponseBody(dataOf(response.content), headers, contentType);
  if (body.contentType !== contentType || withDecodingUndone(stored, body, headers).bytes !== body.bytes) return stored;
  const extension = bodyExtensionFor(contentType);
  const { bytes, ...layout } = readable(body.bytes, extension);
  const attached = { ...content, _file: await store(extension, bytes), ...layout };
  return { ...stored, response: { ...response, content: attached } };
}
