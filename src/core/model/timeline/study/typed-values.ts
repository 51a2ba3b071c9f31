// Evidence that a POST writes where another write lies beside it: a value that only it had then shows in a response.

import { type Field, plainValueOf, shortNameOf, withoutIndexes } from "../../../messages/formats/fields.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { firstWhere } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import { type Entry, labelOf, siteOfEntry } from "../../har/entry.js";
import { EFFECT_WINDOW_MS } from "../causes.js";
import type { Evidence } from "../facts.js";
import type { RequestStep } from "../step.js";
import type { Timeline } from "../timeline.js";
import { kindOf } from "../traffic.js";
import { changeAcross } from "./changes.js";
import { isDistinctive, valuesSentBy } from "./proofs.js";

type Proof = (post: RequestStep) => Promise<Evidence | undefined>;

const MOST_PAGES_COMPARED = 5;
const MOST_LATER_POSTS = 5;
const MOST_RIVALS = 30;
const MOST_SEQUENCES_COMPARED = 50;

/** All that the other POSTs and writes of a time sent or got. Undefined if there are too many to tell. */
async function textsOfRivals(
  post: RequestStep,
  from: number,
  to: number,
  timeline: Timeline,
): Promise<string[] | undefined> {
  const texts: string[] = [];
  let count = 0;
  for (const { entry } of timeline.writesIn(from, to, post.entry.address.host)) {
    if (!entry || entry === post.entry) continue;
    if (++count > MOST_RIVALS) return undefined;
    const sent = timeline.meaningOf(entry).fields.map(plainValueOf);
    texts.push([entry.address.path, ...sent, (await timeline.responses.of(entry)).text].join("\n"));
  }
  return texts;
}

function firstNotIn(fields: readonly Field[], texts: readonly string[] | undefined): Field | undefined {
  return texts && fields.find((field) => !texts.some((text) => text.includes(plainValueOf(field))));
}

/** A script saves a form and then loads a page, which shows what was typed. Words in that page's URL are only looked up. */
export function proofByPage(pages: readonly Entry[], timeline: Timeline): Proof {
  const bySite = Map.groupBy(pages, siteOfEntry);
  const textOf = async (page: Entry): Promise<string> => (await timeline.responses.of(page)).text;
  return async (post) => {
    const own = bySite.get(siteOfEntry(post.entry)) ?? [];
    const index = firstWhere(own, (page) => timeline.timeOf(page) > post.time);
    const next = own[index];
    if (!next || !index || next.startedAt > post.end + EFFECT_WINDOW_MS) return undefined;
    const typed = valuesSentBy(post.entry, timeline).filter((field) => /\p{L}{2} \p{L}{2}/u.test(plainValueOf(field)));
    const later = typed.length ? await textOf(next) : "";
    const shown = typed.filter((field) => later.includes(plainValueOf(field)));
    if (!shown.length) return undefined;
    const rivals = await textsOfRivals(post, post.time - EFFECT_WINDOW_MS, timeline.timeOf(next), timeline);
    const earlier = await Promise.all(own.slice(Math.max(0, index - MOST_PAGES_COMPARED), index).map(textOf));
    const field = firstNotIn(shown, rivals?.concat(earlier, timeline.meaningOf(next).fields.map(plainValueOf)));
    return field && { code: "shows-on-page", field: shortNameOf(field), entry: labelOf(next) };
  };
}

/** A create gets back a text that it sent, which is then new in a list. A search gets a list itself. */
export function proofByList(sequences: readonly (readonly Entry[])[], timeline: Timeline): Proof {
  const bySite = Map.groupBy(sequences, ([first]) => siteOfEntry(first as Entry));
  const isInList = ({ name, value }: Field): boolean => name.includes("[") || value === "[]";
  let searchesLeft: number = LIMITS.studiedKinds;
  return async (post) => {
    const sent = valuesSentBy(post.entry, timeline).filter(isDistinctive);
    const returned = sent.length && searchesLeft > 0 ? (await timeline.responses.of(post.entry)).fields() : [];
    const texts = new Set(returned.some(isInList) ? [] : returned.map(plainValueOf));
    const echoed = sent.filter((field) => texts.has(plainValueOf(field)));
    if (!echoed.length) return undefined;
    searchesLeft--;
    for (const sequence of (bySite.get(siteOfEntry(post.entry)) ?? []).slice(0, MOST_SEQUENCES_COMPARED)) {
      const change = await changeAcross(sequence, post.time, timeline);
      if (!change) continue;
      const { before, after } = change;
      const listed = new Set((await timeline.responses.of(after)).fields().filter(isInList).map(plainValueOf));
      const shown = echoed.filter((field) => listed.has(plainValueOf(field)));
      const rivals = shown.length
        ? await textsOfRivals(post, timeline.timeOf(before), timeline.timeOf(after), timeline)
        : undefined;
      const field = firstNotIn(shown, rivals?.concat((await timeline.responses.of(before)).text));
      if (field) return { code: "new-in-list", field: shortNameOf(field), entry: labelOf(after) };
    }
    return undefined;
  };
}

/** Each POST gets the whole list back: a later one's response has its own new id, and beside it the one that this POST sent. */
export function proofByLaterPost(timeline: Timeline): Proof {
  const idsSentBy = (entry: Entry): Field[] =>
    valuesSentBy(entry, timeline)
      .filter((field) => isDistinctive(field) && looksRandom(plainValueOf(field)))
      .slice(0, MOST_RIVALS);
  const kind = (entry: Entry): string => kindOf(entry, timeline.meaningOf(entry));
  async function listsWith(id: Field, entry: Entry): Promise<string[]> {
    return (await timeline.responses.of(entry))
      .fields()
      .filter((field) => field.name.includes("[") && plainValueOf(field) === plainValueOf(id))
      .map(({ name }) => withoutIndexes(name));
  }
  return async ({ entry, time }) => {
    const ids = idsSentBy(entry);
    if (!ids.length) return undefined;
    const { text } = await timeline.responses.of(entry);
    for (const { entry: later } of timeline.writesIn(time, Infinity, entry.address.host).take(MOST_LATER_POSTS)) {
      if (!later) continue;
      const laterIds = idsSentBy(later);
      for (const id of ids) {
        const next = laterIds.find(({ name }) => name === id.name);
        if (!next || text.includes(plainValueOf(next)) || laterIds.some(({ value }) => value === id.value)) continue;
        const lists = [await listsWith(id, later), await listsWith(next, later)];
        if (kind(later) !== kind(entry)) lists.push(await listsWith(id, entry));
        if (lists[0]?.some((name) => lists.every((names) => names.includes(name))))
          return { code: "new-in-list", field: shortNameOf(id), entry: labelOf(later) };
      }
    }
    return undefined;
  };
}
