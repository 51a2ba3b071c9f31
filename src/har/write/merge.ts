import type { Secrets } from "../../mask/secrets.js";
import { type Data, dataOf, itemsOf, textOf } from "../../util/data.js";
import { writeAtomically } from "../../util/files.js";
import type { Entry } from "../entry.js";
import type { HarFile } from "../read/file.js";
import { attachedMessages } from "../read/quirks/messages.js";
import { attachmentNames } from "../read/summarize.js";
import { contentFor, postDataFor } from "./build-entry.js";
import { emptyDocument, formatEntry, formatHar } from "./layout.js";
import { redact } from "./redact.js";

export interface Selection {
  readonly file: HarFile;
  readonly entries: readonly Entry[];
}

/** The new file can't count on the old one's attachments being beside it. */
async function embedAttachments(raw: Data, entry: Entry): Promise<boolean> {
  const names = attachmentNames(raw);
  const read = async (name: string): Promise<Buffer | undefined> =>
    name ? entry.source.attachments.read(name).catch(() => undefined) : undefined;
  const [request, response] = [await read(names.request), await read(names.response)];
  const content = dataOf(dataOf(raw.response).content);
  if (request) Object.assign(dataOf(dataOf(raw.request).postData), postDataFor(request), { _file: undefined });
  if (response && entry.websocket) raw._webSocketMessages = attachedMessages(response);
  else if (response) Object.assign(content, contentFor(response, textOf(content.mimeType)));
  if (response) content._file = undefined;
  return Boolean(request ?? response);
}

/** Every browser calls its first page `page_1`, so ids that clash are renamed. */
function mergePages(selections: readonly Selection[]): { pages: Data[]; renamed: Map<string, string>[] } {
  const pages = new Map<string, Data>();
  const renamed = selections.map(({ file }, index) => {
    const ids = new Map<string, string>();
    for (const page of itemsOf(dataOf(file.document?.log).pages)) {
      let id = textOf(page.id);
      while (pages.has(id)) id += `_${index + 1}`;
      if (id !== page.id) ids.set(textOf(page.id), id);
      pages.set(id, { ...page, id });
    }
    return ids;
  });
  return { pages: [...pages.values()], renamed };
}

/** Writes the chosen entries as one HAR, an entry at a time. Those that need no change keep their bytes. */
export async function mergeHars(selections: readonly Selection[], output: string, secrets?: Secrets): Promise<void> {
  const { pages, renamed } = mergePages(selections);
  async function* entries(): AsyncGenerator<Buffer> {
    for (const [index, { file, entries: chosen }] of selections.entries()) {
      for (const entry of chosen) {
        const raw = await file.read(entry);
        const embedded = await embedAttachments(raw, entry);
        const pageref = renamed[index]?.get(textOf(raw.pageref));
        if (pageref) raw.pageref = pageref;
        if (secrets) yield formatEntry(redact(raw, secrets));
        else yield embedded || pageref ? formatEntry(raw) : await file.bytesOf(entry);
      }
    }
  }
  // A first pass learns the secrets, since an early entry can repeat one that only a later entry gives away.
  if (secrets) for await (const _ of entries());
  const first = selections[0]?.file.document ?? emptyDocument();
  const document = {
    ...first,
    log: { ...dataOf(emptyDocument().log), ...dataOf(first.log), ...(pages.length && { pages }) },
  };
  await writeAtomically(output, formatHar(secrets ? redact(document, secrets) : document, entries()));
}
