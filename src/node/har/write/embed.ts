import { attachedBody } from "../../../core/model/har/attachments.js";
import { contentOf } from "../../../core/model/har/content.js";
import type { Entry } from "../../../core/model/har/entry.js";
import { attachedMessages } from "../../../core/model/har/quirks/messages.js";
import { attachmentNames } from "../../../core/model/har/summarize.js";
import { type Data, dataOf, textOf } from "../../../core/util/data.js";
import { contentFor, postDataFor } from "./build-entry.js";

/** Puts an entry's attachments into it, and says whether it had any. */
export async function embedAttachments(raw: Data, entry: Entry): Promise<boolean> {
  const names = attachmentNames(raw);
  const { attachments } = entry.source;
  const content = contentOf(raw);
  const postData = dataOf(dataOf(raw.request).postData);
  const request = names.request ? await attachedBody(postData, attachments).catch(() => undefined) : undefined;
  const response = names.response ? await attachedBody(content, attachments).catch(() => undefined) : undefined;
  if (request) Object.assign(postData, postDataFor(request), { _file: undefined, _compact: undefined });
  if (!response) return request !== undefined;
  if (entry.websocket) raw._webSocketMessages = attachedMessages(response);
  else Object.assign(content, contentFor(response, textOf(content.mimeType)));
  content._file = content._compact = undefined;
  return true;
}

/** An entry as it is stored, with its bodies in it. */
export async function readWhole(entry: Entry): Promise<Data> {
  const raw = await (entry.source.stored ?? entry.source).read(entry);
  await embedAttachments(raw, entry);
  return raw;
}
