import type { Entry } from "../../../core/model/har/entry.js";
import { type Data, dataOf, itemsOf, textOf } from "../../../core/util/data.js";
import { once } from "../../../core/util/lazy.js";
import type { HarFile } from "../read/file.js";
import { embedAttachments } from "./embed.js";
import { emptyDocument, formatEntry, formatHar, headOf } from "./layout.js";
import type { Redactor } from "./redact.js";
import { slimmed } from "./slim.js";

export interface Selection {
  readonly file: HarFile;
  readonly entries: readonly Entry[];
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

/** Changes to make on the way. */
export interface MergeEdits {
  /** It returns `raw` itself to leave an entry as it is. */
  revise(raw: Data, entry: Entry): Promise<Data>;
  /** Entries that go after all the others. */
  newEntries(): AsyncIterable<Data>;
}

/** The chosen entries as one HAR, an entry at a time. Those that need no change keep their bytes. */
export async function* mergeHars(
  selections: readonly Selection[],
  redactor?: Redactor,
  revision?: MergeEdits,
  slim = false,
): AsyncGenerator<Buffer | string> {
  const { pages, renamed } = mergePages(selections);
  // The entries are read several times for masking, and the new ones must be the same each time.
  const newEntries = once(async () => {
    const entries: Data[] = [];
    for await (const raw of revision?.newEntries() ?? []) entries.push(raw);
    return entries;
  });
  async function* read(): AsyncGenerator<{ raw: Data; unchangedBytes?: (() => Promise<Buffer>) | undefined }> {
    for (const [index, { file, entries }] of selections.entries()) {
      for (const entry of entries) {
        const raw = await file.read(entry);
        const embedded = await embedAttachments(raw, entry);
        const pageref = renamed[index]?.get(textOf(raw.pageref));
        if (pageref) raw.pageref = pageref;
        const revised = (await revision?.revise(raw, entry)) ?? raw;
        const isChanged = embedded || pageref !== undefined || revised !== raw;
        yield { raw: revised, unchangedBytes: isChanged ? undefined : () => file.bytesOf(entry) };
      }
    }
    for (const raw of await newEntries()) yield { raw };
  }
  async function* formatted(): AsyncGenerator<Buffer> {
    for await (const { raw, unchangedBytes } of read()) {
      const masked = redactor?.entry(raw) ?? raw;
      if (slim) yield Buffer.from(JSON.stringify(slimmed(masked)));
      else yield unchangedBytes && masked === raw ? await unchangedBytes() : formatEntry(masked);
    }
  }
  const first = selections[0]?.file.document ?? emptyDocument();
  const document = {
    ...first,
    log: { ...dataOf(emptyDocument().log), ...dataOf(first.log), ...(pages.length && { pages }) },
  };
  if (redactor) {
    // A recorder that was killed can leave a secret masked in one entry, and bare in an earlier one.
    for await (const { raw } of read()) redactor.masker.noteMasksIn(JSON.stringify(raw));
    if (redactor.masker.hasEarlierMasks)
      for await (const { raw } of read()) redactor.masker.recallSecretsIn(JSON.stringify(raw));
    redactor.rest(document);
  }
  await redactor?.learnFrom(async function* () {
    for await (const { raw } of read()) yield raw;
  });
  const head = redactor?.rest(document) ?? document;
  yield* formatHar(headOf(slim ? slimmed(head) : head), formatted());
}
