import { readBodyText } from "../../messages/formats/charset.js";
import { isBinaryType } from "../../messages/formats/media-type.js";
import { getHeader } from "../../messages/http/headers.js";
import type { Excerpt, SearchResult } from "../../util/listings.js";
import { shorten } from "../../util/text.js";
import { inSlices } from "../../util/turns.js";
import { callsOf } from "../har/batch-calls.js";
import { type Entry, entryUrl, isUsable, labelOf } from "../har/entry.js";
import { readOwnResponse } from "../har/response.js";

const AROUND = 50;
const LONGEST_MATCH = 120;
const MOST_EXCERPTS = 3;
const MOST_COUNTED = 1000;

/** A minified script is one line, so an excerpt goes by characters. */
function excerptAt(text: string, start: number, length: number): Excerpt {
  const [from, end] = [Math.max(0, start - AROUND), start + length];
  // A copy, since a slice would keep the whole body in memory.
  const flat = (piece: string): string => structuredClone(piece.replace(/\s+/g, " ").toWellFormed());
  return {
    before: flat(`${from ? "…" : ""}${text.slice(from, start)}`),
    match: flat(shorten(text.slice(start, end), LONGEST_MATCH)),
    after: flat(`${text.slice(end, end + AROUND)}${end + AROUND < text.length ? "…" : ""}`),
  };
}

/** What a page shows as `é` or `/`, JSON and scripts may spell as `\u00e9` or `\/`. */
function unescaped(text: string): string {
  return text.replace(/\\(?:u([\da-f]{4})|([/"']))/gi, (_, hex: string | undefined, plain: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : plain,
  );
}

function foundIn(text: string, pattern: RegExp): Pick<SearchResult, "count" | "excerpts"> {
  const excerpts: Excerpt[] = [];
  let count = 0;
  for (const { 0: match, index } of text.matchAll(pattern)) {
    if (match && count < MOST_EXCERPTS) excerpts.push(excerptAt(text, index, match.length));
    if (match && ++count === MOST_COUNTED) break;
  }
  return { count, excerpts };
}

async function textOf(entry: Entry): Promise<string> {
  const isBinary = isBinaryType(entry.mediaType);
  const recorded = isUsable(entry) && !isBinary ? await readOwnResponse(entry).catch(() => undefined) : undefined;
  if (!recorded) return "";
  const { body, headers, messages } = recorded;
  if (messages && !body.length)
    return messages.flatMap(({ from, data }) => (from === "server" && typeof data === "string" ? data : [])).join("\n");
  return (readBodyText(body, getHeader(headers, "content-type")) ?? readBodyText(body))?.text ?? "";
}

/** The entries whose response bodies have a global pattern in them. One body is in memory at a time. */
export async function* searchBodies(
  entries: readonly Entry[],
  pattern: RegExp,
  isStopped = (): boolean => false,
): AsyncGenerator<SearchResult> {
  const pause = inSlices();
  for (const whole of entries) {
    // A small HAR is read from memory, with no pause in which another request could be served.
    await pause();
    if (isStopped()) return;
    const calls = callsOf(whole);
    for (const entry of calls.length ? calls : [whole]) {
      const text = await textOf(entry);
      const asSpelled = foundIn(text, pattern);
      const found = asSpelled.count || !text.includes("\\") ? asSpelled : foundIn(unescaped(text), pattern);
      const { method, status, call } = entry;
      if (found.count)
        yield { entry: labelOf(entry), call: call?.index ?? null, method, url: entryUrl(entry), status, ...found };
    }
  }
}
