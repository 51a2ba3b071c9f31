import { type Data, dataOf, itemsOf, textOf } from "../../util/data.js";
import type { Entry } from "../entry.js";
import type { HarFile } from "../read/file.js";
import { embedAttachments } from "./embed.js";
import { emptyDocument, formatEntry, formatHar, headOf } from "./layout.js";
import type { Redactor } from "./redact.js";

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

/** The chosen entries as one HAR, an entry at a time. Those that need no change keep their bytes. */
export async function* mergeHars(
  selections: readonly Selection[],
  redactor?: Redactor,
): AsyncGenerator<Buffer | string> {
  const { pages, renamed } = mergePages(selections);
  async function* read(): AsyncGenerator<{ file: HarFile; entry: Entry; raw: Data; isChanged: boolean }> {
    for (const [index, { file, entries }] of selections.entries()) {
      for (const entry of entries) {
        const raw = await file.read(entry);
        const embedded = await embedAttachments(raw, entry);
        const pageref = renamed[index]?.get(textOf(raw.pageref));
        if (pageref) raw.pageref = pageref;
        yield { file, entry, raw, isChanged: embedded || pageref !== undefined };
      }
    }
  }
  async function* formatted(): AsyncGenerator<Buffer> {
    for await (const { file, entry, raw, isChanged } of read()) {
      const masked = redactor?.entry(raw) ?? raw;
      yield isChanged || masked !== raw ? formatEntry(masked) : await file.bytesOf(entry);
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
  yield* formatHar(headOf(redactor?.rest(document) ?? document), formatted());
}
