// Evidence that a POST writes, from the rest of the recording.

import { type Field, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { timeIn } from "../../../messages/formats/values/time.js";
import { type Entry, labelOf, requestHeadersOf } from "../../har/entry.js";
import type { Evidence } from "../facts.js";
import { areSameItem, type ItemMention } from "../items/items.js";
import { hasQueryOf } from "../items/write.js";
import type { ResponseContent } from "../responses.js";
import type { Traffic } from "../traffic.js";
import type { ResponseChange } from "./changes.js";

/** A shorter text turns up by chance, as a number does, so it counts only under its own name. */
const SHORTEST_DISTINCTIVE_TEXT = 4;

const named = (field: Field): string => `${shortNameOf(field)}=${plainValueOf(field)}`;

export function isDistinctive(field: Field): boolean {
  const value = plainValueOf(field);
  return value.length >= SHORTEST_DISTINCTIVE_TEXT && (value.length >= 10 || /\p{L}/u.test(value));
}

/** What the client chose to send. Flags and times are left out, since any request may have them. */
export function valuesSentBy(post: Entry, traffic: Traffic): Field[] {
  return traffic.meaningOf(post).fields.filter((field) => {
    const value = plainValueOf(field);
    return (
      field.location !== "header" && !/^(?:true|false|null|\[\]|\{\}|)$/.test(value) && timeIn(value) === undefined
    );
  });
}

/** A create returns what it was sent, as one item with an id. A search returns a list. */
export async function proofByResponse(post: Entry, traffic: Traffic): Promise<Evidence | undefined> {
  const sent = valuesSentBy(post, traffic).filter(({ location }) => location !== "query");
  const referer = requestHeadersOf(post).referer ?? "";
  // What is in the page's own URL is being looked up.
  if (!sent.some((field) => isDistinctive(field) && !referer.includes(plainValueOf(field)))) return undefined;
  const items = (await traffic.responses.of(post)).items();
  const isCreated = items.some(({ key, hasId, values }) => {
    const others = sent.filter((field) => plainValueOf(field) !== key);
    return (
      hasId &&
      (others.length === sent.length || looksRandom(key)) &&
      others.length > 0 &&
      others.every((field) => values.get(shortNameOf(field)) === plainValueOf(field))
    );
  });
  return isCreated && !items.some(({ isListed, hasId }) => isListed && hasId)
    ? { code: "returns-what-it-sent" }
    : undefined;
}

interface Values {
  hasText(text: string): boolean;
  hasNamed(field: Field): boolean;
}

function valuesIn({ text, fields }: ResponseContent): Values {
  const [texts, names] = [new Set(fields().map(plainValueOf)), new Set(fields().map(named))];
  return {
    hasText: (value) => (texts.size ? texts.has(value) : text.includes(value)),
    hasNamed: (field) => names.has(named(field)),
  };
}

/** Those of the POSTs that lie within a change and account for it. They are in the order of time. */
export async function proofsByChange(
  { before, after }: ResponseChange,
  posts: readonly Entry[],
  traffic: Traffic,
): Promise<Map<Entry, Evidence>> {
  const [first, second] = [await traffic.responses.of(before), await traffic.responses.of(after)];
  const [earlier, later] = [valuesIn(first), valuesIn(second)];
  const [itemsBefore, itemsAfter] = [first.items(), second.items()];
  const items = [...itemsBefore, ...itemsAfter];
  const echoes: { post: Entry; echoed: Field[]; share: number }[] = [];
  for (const post of posts) {
    const sent = valuesSentBy(post, traffic);
    const came = sent.filter(
      (field) => isDistinctive(field) && later.hasText(plainValueOf(field)) && !earlier.hasText(plainValueOf(field)),
    );
    const hasAllMoved = sent.length > 0 && sent.every((field) => earlier.hasNamed(field) !== later.hasNamed(field));
    const isEdit = isSetIn(itemsAfter, sent) && !isSetIn(itemsBefore, sent);
    const echoed = isEdit ? sent : hasAllMoved && !(await returnsOtherItem(post, items, traffic)) ? sent : came;
    echoes.push({ post, echoed, share: echoed.length / Math.max(1, sent.length) });
  }
  const proofs = new Map<Entry, Evidence>();
  const claimed = new Set<string>();
  // An analytics call may repeat what was saved. A value belongs to the POST that has least beside it, or else the last.
  for (const { post, echoed } of echoes.reverse().sort((a, b) => b.share - a.share)) {
    const own = echoed.find((field) => !claimed.has(plainValueOf(field)));
    for (const field of echoed) claimed.add(plainValueOf(field));
    if (own) proofs.set(post, { code: "shows-in-change", field: shortNameOf(own), entry: labelOf(after) });
    else if (isAtUrlOf(after, post, traffic)) proofs.set(post, { code: "own-url-changed", entry: labelOf(after) });
  }
  return proofs;
}

/** Whether one item has all that a POST sent: its id, and other values under their own names. */
function isSetIn(items: readonly ItemMention[], sent: readonly Field[]): boolean {
  return items.some(({ key, hasId, values }) => {
    const others = sent.filter((field) => plainValueOf(field) !== key);
    const isNamed = hasId && others.length > 0 && others.length < sent.length;
    return isNamed && others.every((field) => values.get(shortNameOf(field)) === plainValueOf(field));
  });
}

/** Two tables share their ids, so a POST may only have looked up another item with the id of one that came or went. */
async function returnsOtherItem(post: Entry, changed: readonly ItemMention[], traffic: Traffic): Promise<boolean> {
  const own = (await traffic.responses.of(post)).items().filter(({ hasId }) => hasId);
  return own.length > 0 && !own.some((item) => changed.some((other) => areSameItem(item, other)));
}

function isAtUrlOf(read: Entry, post: Entry, { meaningOf }: Traffic): boolean {
  const isSamePath = read.address.host === post.address.host && read.address.path === post.address.path;
  return read.method === "GET" && isSamePath && hasQueryOf(meaningOf(post), meaningOf(read));
}

/** `earlier` are the pushes of the same feed from before the POST, and `later` those that directly followed it. */
export function proofByPush(
  post: Entry,
  earlier: readonly string[],
  later: readonly string[],
  traffic: Traffic,
): Evidence | undefined {
  const echoed = valuesSentBy(post, traffic).find((field) => {
    const value = plainValueOf(field);
    const isIn = (push: string): boolean => push === value || push.includes(JSON.stringify(value).slice(1, -1));
    return isDistinctive(field) && later.some(isIn) && !earlier.some(isIn);
  });
  return echoed && { code: "pushed", field: shortNameOf(echoed) };
}
