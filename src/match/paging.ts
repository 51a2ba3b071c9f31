import { visitLeaves } from "../formats/json.js";
import { timeIn } from "../formats/time.js";
import type { Headers } from "../http/headers.js";
import type { Difference } from "../util/listings.js";
import { wordsOf } from "../util/text.js";

const PAGING =
  /(?:^| )(?:page|p|offset|skip|start|from|cursor|after|before|marker|continue|continuation|(?:page|next|continuation) (?:token|number|num|no|index)|start (?:at|index|key)|(?:since|max|last) id)$/;
const SAYS_MORE = /(?:^| )(?:next|more)(?: |$)|^(?:is )?truncated$|^last evaluated key$/;

/** The page that a request asks for, if it lies beyond the one that the entry has. Times and ranges are no pages. */
export function pageBeyond(differences: readonly Difference[]): string | undefined {
  const later = differences.find(({ field, asked, recorded }) => {
    const [ours, theirs] = [asked, recorded].map((value) => value?.replaceAll('"', ""));
    return (
      ours &&
      ours !== "null" &&
      timeIn(ours) === undefined &&
      PAGING.test(wordsOf(field).join(" ")) &&
      !(Number(ours) < Number(theirs))
    );
  });
  return later?.asked?.replaceAll('"', "");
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
  return visitLeaves(body, ({ path }) => !path.includes(0)) === "too-large";
}
