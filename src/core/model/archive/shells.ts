import { isScript } from "../../messages/formats/media-type.js";
import { parseAddress, urlOf } from "../../messages/http/address.js";
import { type Entry, isUsable, requestHeadersOf } from "../har/entry.js";
import { readResponse } from "../har/response.js";

/** Fewer letters than this are a heading or a spinner, not a page's content. */
const MOST_LETTERS = 200;
const MOST_SCRIPTS_READ = 30;

/** A route that the page went to by itself shows in the `Referer` of what it then asked for. */
function byReferer(entries: readonly Entry[], pages: readonly Entry[]): Entry | undefined {
  const host = pages[0]?.address.host;
  const loaded = new Set(
    entries
      .filter(({ address, method }) => address.host === host && method === "GET")
      .map(({ address }) => address.path),
  );
  const asked = entries.find((entry) => {
    const from = entry.isPage || entry.redirect ? undefined : parseAddress(requestHeadersOf(entry).referer ?? "");
    return (
      from !== undefined &&
      from.host === host &&
      from.path !== "/" &&
      !loaded.has(from.path) &&
      !/\.(?:m?js|css)$/.test(from.path) &&
      entry.startedAt >= (pages[0]?.startedAt ?? 0)
    );
  });
  return asked && pages.findLast((page) => page.startedAt <= asked.startedAt);
}

async function textOfEntry(entry: Entry): Promise<string> {
  return (await readResponse(entry).catch(() => undefined))?.body.toString("latin1") ?? "";
}

/** The letters that a page shows before any script has run. */
async function lettersOn(page: Entry): Promise<string> {
  const parts = (await textOfEntry(page)).split(/<(?:script|style|noscript|title|svg)\b/i);
  const shown = parts.map((part, index) =>
    index ? part.slice(part.search(/<\/(?:script|style|noscript|title|svg)|$/i)) : part,
  );
  return shown.join("").replace(/<[^<>]*>|\s/g, "");
}

/** Such a page has its route's content in it, and would show that under any URL. */
async function isRenderedByServer(shell: Entry, pages: readonly Entry[], entries: readonly Entry[]): Promise<boolean> {
  const isAlsoData = (entry: Entry): boolean =>
    entry.address.host === shell.address.host && entry.mediaType === "text/x-component";
  if (entries.some(isAlsoData)) return true;
  const letters = await lettersOn(shell);
  const other = pages.find(({ address }) => urlOf(address) !== urlOf(shell.address));
  return letters.length > MOST_LETTERS && other !== undefined && (await lettersOn(other)) !== letters;
}

/** Else an empty page, with a script that can change the URL. */
async function byCode(entries: readonly Entry[], page: Entry): Promise<Entry | undefined> {
  const html = await textOfEntry(page);
  if (!/<script/i.test(html) || (await lettersOn(page)).length > MOST_LETTERS) return undefined;
  if (html.includes("pushState")) return page;
  for (const script of entries.filter(({ mediaType }) => isScript(mediaType)).slice(0, MOST_SCRIPTS_READ))
    if ((await textOfEntry(script)).includes("pushState")) return page;
  return undefined;
}

/** The page that serves for every route of a host, if the recording shows that its app routes on the client. */
export async function findShell(entries: readonly Entry[], host: string): Promise<Entry | undefined> {
  const pages = entries.filter((entry) => entry.isPage && isUsable(entry) && entry.address.host === host);
  const shell = pages[0] && (byReferer(entries, pages) ?? (await byCode(entries, pages[0])));
  return shell && !(await isRenderedByServer(shell, pages, entries)) ? shell : undefined;
}
