// Which responses a write visibly concerns. It decides only what is flagged, so it errs towards saying yes.
import { plainValueOf } from "../../../messages/formats/fields.js";
import { sameResource } from "../../../messages/http/address.js";
import type { Entry } from "../../har/entry.js";
import type { Timeline } from "../timeline.js";
import { endpointOf } from "../traffic.js";
import { areSameItem, haveSameType, type ItemMention, isAcknowledgement } from "./items.js";
import type { Reads } from "./reads.js";
import { type Subject, subjectOf, totalsIn } from "./subject.js";
import { keysSentBy, showsAtUrlOf, type Write } from "./write.js";

const subjects = new WeakMap<Write, Promise<Subject>>();

const listsItems = (items: readonly ItemMention[]): boolean => items.some(({ hasId, isListed }) => hasId && isListed);

/** With nothing to compare it with, any item that has the key may be the one. */
function isOfKind(item: ItemMention, samples: readonly ItemMention[]): boolean {
  const versions = samples.filter(({ key }) => key === item.key);
  if (versions.length) return versions.some((version) => areSameItem(item, version));
  const hasSameNames = ({ values }: ItemMention): boolean => [...values.keys()].every((name) => item.values.has(name));
  return !samples.length || samples.some((sample) => haveSameType(item, sample) ?? hasSameNames(sample));
}

function holdsItemOf({ keys, samples }: Subject, items: readonly ItemMention[]): boolean {
  return items.some(
    (item) =>
      (item.isListed && item.hasId && samples.some((sample) => haveSameType(item, sample))) ||
      ((item.hasId || item.isListed) && keys.has(item.key) && isOfKind(item, samples)),
  );
}

/** Whether a response from after a recorded write is where that redirects to, or has what it brought about. */
async function followsFrom(
  write: Entry,
  { texts, totals }: Subject,
  entry: Entry,
  timeline: Timeline,
): Promise<boolean> {
  if (timeline.timeOf(entry) <= timeline.timeOf(write)) return false;
  if (write.redirect && sameResource(write.redirect, entry.address)) return true;
  const { text, fields, items } = await timeline.responses.of(entry);
  const hasTotal = !listsItems(items()) && totalsIn(fields()).some((total) => totals.has(plainValueOf(total)));
  return hasTotal || texts.some((one) => text.includes(one));
}

/** Another write's response can be wrong only if it has something in it, or if its item is gone. */
async function showsInOtherWrite(write: Write, other: Entry, timeline: Timeline): Promise<boolean> {
  const { text, fields, items } = await timeline.responses.of(other);
  const meaning = timeline.meaningOf(other);
  const hasItem = items().some(({ hasId }) => hasId);
  const isGone = write.method === "DELETE" && write.address.path === other.address.path;
  if ((hasItem || isGone) && showsAtUrlOf(other, write, timeline)) return true;
  const { model } = write;
  if (write.method !== "POST" || !model || endpointOf(other, meaning) !== endpointOf(model, timeline.meaningOf(model)))
    return false;
  // Each create takes the next id, and each addition returns all that was added before it.
  return hasItem
    ? !keysSentBy(write.meaning).length
    : fields().length > 0 && !isAcknowledgement(text, fields(), meaning.fields);
}

/** Whether a write would show in an entry's response. */
export async function showsIn(entry: Entry, write: Write, reads: Reads): Promise<boolean> {
  const { timeline } = reads;
  const { responses } = timeline;
  const isAtItsUrl = entry.method === "GET" && showsAtUrlOf(entry, write, timeline);
  if (write.isDoubtful) {
    const isSearch = async (): Promise<boolean> =>
      write.model !== undefined && (await responses.of(write.model)).text.includes("[");
    // Any POST lies below some page. Only an item's own page, which has its number, is likely to show it.
    const isItemsPage = entry.isPage && /\/\d+\/?$/.test(entry.address.path);
    return isAtItsUrl && (isItemsPage || (await responses.of(entry)).fields().length > 0) && !(await isSearch());
  }
  if (isAtItsUrl || (!timeline.mayBeRead(entry) && (await showsInOtherWrite(write, entry, timeline)))) return true;
  if (!subjects.has(write)) subjects.set(write, subjectOf(write, reads));
  const subject = (await subjects.get(write)) as Subject;
  const items = (await responses.of(entry)).items();
  const isOneItem = items.some(({ hasId }) => hasId) && !listsItems(items);
  return (
    holdsItemOf(subject, items) ||
    (!isOneItem && subject.endpoints.has(endpointOf(entry, timeline.meaningOf(entry)))) ||
    (write.model !== undefined && followsFrom(write.model, subject, entry, timeline))
  );
}
