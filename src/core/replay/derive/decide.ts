// Whether a request gets a derived response, and which.

import { Json, plain } from "../../messages/formats/json/tree.js";
import type { Lessons } from "../../model/collections/areas.js";
import type { Call } from "../../model/collections/call.js";
import { lastStepOf } from "../../model/collections/fields.js";
import { selectionOf } from "../../model/collections/list-rule.js";
import type { Collection, Exchange, RecordedWrite } from "../../model/collections/model.js";
import type { Store } from "../../model/collections/store.js";
import { type Entry, labelOf } from "../../model/har/entry.js";
import type { ItemChanges } from "./changes.js";
import { Copies } from "./copies.js";
import type { Derivation } from "./derivation.js";
import { typedLike, withValues } from "./derivation.js";
import {
  changesWith,
  collectionsFollowedBy,
  countOf,
  countsIn,
  outerValuesOf,
  recordedRefusalFor,
  storeAt,
} from "./evidence.js";
import { deriveItem } from "./item.js";
import { type ItemCall, itemCallsFor, keyFor } from "./item-call.js";
import { type DerivedList, deriveList, responseWith } from "./list.js";

/** The entry that means the same as the request. */
export interface SameRequest {
  readonly entry: Entry;
  readonly time: number;
  readonly exchange: Exchange | undefined;
}

export interface DerivedResponse extends Derivation {
  /** Set if the session's writes make no difference to this read, so that the recorded response will do as well. */
  readonly isAsRecorded?: boolean;
}

const PATCHED = "the recorded response, with the items in it as they are in this session";

type StoreOf = (collection: Collection) => Store;

function read(
  lessons: Lessons,
  call: Call,
  changes: ItemChanges,
  storeOf: StoreOf,
  recorded?: SameRequest,
): Derivation | undefined {
  const { collections } = lessons;
  const copies = new Copies(collectionsFollowedBy(call, lessons), storeOf);
  // What lies below another item is not known to be nothing, unless this session made that item.
  const isNew = (key: string): boolean => collections.some((collection) => storeOf(collection).get(key)?.born);
  const isKnown = ({ endpoint: { route, complete, rule }, page }: DerivedList): boolean =>
    page.total > 0 ||
    complete.has(selectionOf(rule.filters, page.call.params)) ||
    route.steps.every((step, index) => step !== undefined || isNew(call.steps[index] ?? ""));
  const lists = collections.flatMap((collection) =>
    collection.lists.flatMap((endpoint) =>
      recorded && endpoint.afterGap.has(recorded.entry)
        ? []
        : (deriveList(collection, endpoint, call, storeOf(collection)) ?? []),
    ),
  );
  const [list, ...more] = lists.filter(isKnown);
  for (const collection of collections) {
    const calls = itemCallsFor(collection, call).filter(({ endpoint }) => endpoint.kind === "read");
    const item = calls.length ? deriveItem(calls, storeOf(collection), changes, copies.inItem) : undefined;
    // An item may have a list of others in it.
    if (item && (!list || item.status >= 400)) return item;
  }
  if (list) return responseWith([list, ...more], copies);
  const { exchange } = recorded ?? {};
  if (!exchange?.body || !exchange.mayRead || exchange.status >= 300) return undefined;
  const counts = new Map<string, string>();
  for (const collection of collections.filter(({ writes }) => writes.length))
    for (const name of countsIn(exchange, collection, lessons)) {
      const count = String(countOf(collection, storeOf(collection)));
      counts.set(name, typedLike(count, new Map(outerValuesOf(exchange)).get(name)));
    }
  const text = withValues(new Json(copies.inResponse(exchange.body)), counts);
  const counted = counts.size ? { why: `${PATCHED}, and their number`, isCounted: true as const } : {};
  return { template: exchange, status: exchange.status, text, headers: [], why: PATCHED, isPatched: true, ...counted };
}

/** Whether a write is the next one of the recording, or one that was under way together with that. */
function isInTurn(collection: Collection, write: RecordedWrite, changes: ItemChanges): boolean {
  const { time, end, entry } = write.exchange;
  const last = collection.writes.findLast((other) => other.key === write.key && changes.hasMade(collection, other));
  // To set the same values again changes nothing.
  if (last === write && /^(?:PUT|PATCH)$/.test(entry.method) && !changes.hasDeparted(collection)) return true;
  // The calls of a batch count as made together.
  const isNew = !changes.hasMade(collection, write) || entry.call !== undefined;
  return isNew && changes.isInStep(collection, time, end);
}

/** Why a recorded response may be out of date in more than its copies of the items. */
function doubtBeyondCopies(
  exchange: Exchange,
  outdated: readonly Collection[],
  lessons: Lessons,
  changes: ItemChanges,
): string | undefined {
  for (const collection of outdated) {
    const [then, now] = [storeAt(collection, exchange.time), changes.storeOf(collection)].map((store) =>
      countOf(collection, store),
    ) as [number, number];
    const isCount = ([name, source]: readonly [string, string]): boolean =>
      plain(source) === String(then) && lastStepOf(name) !== collection.keyField;
    if (then > 1 && then !== now && outerValuesOf(exchange).some(isCount))
      return `it has the number of items that ${collection.name} had when it was recorded`;
    if (changes.hasDeparted(collection) && changesWith(exchange, collection, lessons))
      return `it changed after a recorded write to ${collection.name}, and this client has made another`;
  }
  return undefined;
}

/** Compares the read as it is in this session with the read as it was when it was recorded. */
function decideRecordedRead(
  lessons: Lessons,
  call: Call,
  changes: ItemChanges,
  recorded: SameRequest,
): DerivedResponse | undefined {
  const { collections } = lessons;
  const storeOf: StoreOf = (collection) => changes.storeOf(collection);
  const { time, entry } = recorded;
  const outdated = collections.filter((collection) => !changes.isInStep(collection, time, time + entry.duration));
  if (!outdated.length) return undefined;
  const now = read(lessons, call, changes, storeOf, recorded);
  const storeThen: StoreOf = (collection) => storeAt(collection, time);
  const then = now && read(lessons, call, changes, storeThen, recorded);
  const isAsRecorded =
    now?.text === then?.text && now?.status === then?.status && String(now?.headers) === String(then?.headers);
  const listed = now?.isPatched && outdated.find(({ listings }) => listings.has(entry));
  if (now && listed && changes.hasDeparted(listed))
    return {
      ...now,
      isInDoubt: true,
      why: `${PATCHED}; no rule explains this list of ${listed.name}, so it has no new items, and its order and totals are as recorded`,
    };
  const doubt =
    now?.isPatched && !now.isCounted ? doubtBeyondCopies(now.template, outdated, lessons, changes) : undefined;
  if (now && doubt) return { ...now, isInDoubt: true, why: `${labelOf(entry)} may be wrong, since ${doubt}` };
  // A response that holds no changed item may be outdated in other ways, which the session's own doubts look for.
  return now && (!isAsRecorded || !now.isPatched) ? { ...now, isAsRecorded } : undefined;
}

/** Undefined leaves the request to the recording. */
export function decide(
  lessons: Lessons,
  call: Call,
  changes: ItemChanges,
  recorded: SameRequest | undefined,
): DerivedResponse | undefined {
  const { collections } = lessons;
  const storeOf: StoreOf = (collection) => changes.storeOf(collection);
  const isMissing = recorded && (recorded.entry.status === 404 || recorded.entry.status === 410);
  if (recorded && recorded.entry.status >= 300 && !isMissing) return undefined;

  for (const collection of collections) {
    const calls = itemCallsFor(collection, call).filter(({ endpoint }) => endpoint.kind !== "read");
    if (!calls.length) continue;
    const write = recorded && collection.writes.find(({ exchange }) => exchange.entry === recorded.entry);
    // A recorded write that changed nothing, or that the server refused, does so again.
    const isIdle = recorded && !write && !changes.hasDeparted(collection);
    if (write ? isInTurn(collection, write, changes) : isIdle || recorded?.exchange?.body?.at(["errors", "0"]))
      return undefined;
    const refusal = write ? undefined : recordedRefusalFor(calls[0] as ItemCall, lessons);
    if (refusal) {
      const { exchange, name } = refusal;
      const why = `refused, as ${labelOf(exchange.entry)} was with the same ${name}`;
      return { template: exchange, status: exchange.status, text: exchange.text, headers: [], why };
    }
    const isFirstTime = write && !changes.hasMade(collection, write);
    const derived = deriveItem(
      calls,
      storeOf(collection),
      changes,
      new Copies(collections, storeOf).inItem,
      isFirstTime ? write : undefined,
    );
    if (derived) return derived;
  }

  return recorded ? decideRecordedRead(lessons, call, changes, recorded) : read(lessons, call, changes, storeOf);
}

export function namesUnknownItem({ collections }: Lessons, call: Call, changes: ItemChanges): boolean {
  return collections.some((collection) =>
    itemCallsFor(collection, call).some(
      (one) =>
        one.endpoint.kind !== "create" &&
        one.name !== undefined &&
        keyFor(one, changes.storeOf(collection)) === undefined,
    ),
  );
}
