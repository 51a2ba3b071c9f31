import { isScript } from "../formats/media-type.js";
import { type Entry, isUsable, requestHeadersOf } from "../har/entry.js";
import { readAnswer } from "../har/read/answer.js";
import { parseAddress } from "../http/address.js";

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
  return (await readAnswer(entry).catch(() => undefined))?.body.toString("latin1") ?? "";
}

/** Else an empty page, with a script that can change the URL. */
async function byCode(entries: readonly Entry[], page: Entry): Promise<Entry | undefined> {
  const html = await textOfEntry(page);
  const shown = html
    .split(/<(?:script|style|noscript|title|svg)\b/i)
    .map((part, index) => (index ? part.slice(part.search(/<\/(?:script|style|noscript|title|svg)|$/i)) : part))
    .join("");
  if (!/<script/i.test(html) || shown.replace(/<[^<>]*>|\s/g, "").length > MOST_LETTERS) return undefined;
  if (html.includes("pushState")) return page;
  for (const script of entries.filter(({ mediaType }) => isScript(mediaType)).slice(0, MOST_SCRIPTS_READ))
    if ((await textOfEntry(script)).includes("pushState")) return page;
  return undefined;
}

/** The page that serves for every route of a host, if the recording shows that its app routes on the client. */
export async function findShell(entries: readonly Entry[], host: string): Promise<Entry | undefined> {
  const pages = entries.filter((entry) => entry.isPage && isUsable(entry) && entry.address.host === host);
  return pages[0] && (byReferer(entries, pages) ?? byCode(entries, pages[0]));
}
