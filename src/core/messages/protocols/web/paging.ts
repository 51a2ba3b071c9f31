import type { Difference } from "../../../util/listings.js";
import { wordsOf } from "../../../util/text.js";
import { visitLeaves } from "../../formats/json/json.js";
import { timeIn } from "../../formats/values/time.js";
import type { Headers } from "../../http/headers.js";

const PAGING =
  /(?:^| )(?:paged?|p|offset|skip|start|from|since|cursor|after|before|marker|continue|continuation|(?:page|next|continuation) (?:token|number|num|no|index)|start (?:at|index|key)|(?:since|max|last) id)(?: \d+)?$|exclusive start key/;
const SAYS_MORE = /(?:^| )(?:next|more)(?: |$)|^(?:is )?truncated$|^last evaluated key$/;

export interface AskedPage {
  readonly page: string;
  /** Whether it is named after an item, rather than counted. */
  readonly isCursor: boolean;
}

/** The page that a request asks for, if it lies beyond the one that the entry has. Times and ranges are no pages. */
export function pageBeyond(
  differences: readonly Difference[],
  isNamedAsNext: (page: string) => boolean,
): AskedPage | undefined {
  const later = differences.find(({ field, asked, recorded }) => {
    const [sent = "", recordedValue] = [asked, recorded].map((value) => value?.replaceAll('"', ""));
    if (!sent || sent === "null" || timeIn(sent) !== undefined || !PAGING.test(wordsOf(field).join(" "))) return false;
    // With no number, a request gets the first page. A word, as in `?from=EUR`, is a page only if the response names it.
    return /^\d+$/.test(sent)
      ? Number(sent) > (Number(recordedValue ?? 1) || 0)
      : /[\d=_]/.test(sent) || sent.length >= 12 || isNamedAsNext(sent);
  });
  return later?.asked
    ? { page: later.asked.replaceAll('"', ""), isCursor: !/page|offset|skip|\bp$/i.test(later.field) }
    : undefined;
}

export function hasNextPage(headers: Headers, body: string): boolean {
  if (
    headers.some(([name, value]) =>
      name === "link" ? /rel="?next/.test(value) : /next|continuation/.test(name) && !name.includes("nextjs") && value,
    )
  )
    return true;
  let hasMore = /<(?:a|link)\s[^>]{0,500}rel=["']?next/.test(body);
  visitLeaves(body, ({ path, value }) => {
    hasMore ||=
      Boolean(value) &&
      typeof value !== "object" &&
      path.slice(-2).some((step) => SAYS_MORE.test(wordsOf(String(step)).join(" ")));
    return !hasMore;
  });
  return hasMore;
}

/** Whether it has a list with something in it, which a client may take to mean that there is more. */
export function hasItems(body: string): boolean {
  return visitLeaves(body, ({ path }) => !path.includes(0)) === "stopped";
}

/** Whether the page was named after the last item of this very response, which would then lead to itself. */
export function endsAt(body: string, page: string): boolean {
  let last = new Set<string>();
  let item: unknown;
  visitLeaves(body, ({ path, value }) => {
    const index = path.findIndex((step) => typeof step === "number");
    if (index >= 0 && path[index] !== item) [item, last] = [path[index], new Set()];
    if (index >= 0) last.add(String(value));
    return true;
  });
  return last.has(page);
}

/** Whether a response says that this value leads to its next page. */
export function namesAsNext(body: string, page: string): boolean {
  let isNamed = false;
  visitLeaves(body, ({ path, value }) => {
    const name = wordsOf(String(path.at(-1))).join(" ");
    isNamed ||=
      typeof value === "string" &&
      (value === page || value.endsWith(`=${page}`)) &&
      (SAYS_MORE.test(name) || /cursor|token|after/.test(name));
    return !isNamed;
  });
  return isNamed || endsAt(body, page);
}
