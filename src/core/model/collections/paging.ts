// Which part of a list a request gets, and the numbers and links around it.

import { parsePairs, stepsOfFormName } from "../../messages/formats/form.js";
import type { Call, Params } from "./call.js";
import { type Item, nameOf } from "./fields.js";

export interface Paging {
  /** `first` is its value for the first page. A range has its end as a second value. */
  readonly start?:
    | { readonly param: string; readonly unit: "item" | "page" | "cursor"; readonly first: number }
    | undefined;
  /** A "last" is the index of the last item, and an "end" is one past it. */
  readonly limit?: { readonly param: string; readonly unit: "size" | "end" | "last" } | undefined;
  /** The size when only a start is given, and when nothing is. Undefined if that was never recorded. */
  readonly sizeWithStart: number | undefined;
  readonly size: number | undefined;
  /** For each recorded cursor, the key of the item before it. Undefined if cursors are keys. */
  readonly cursors?: ReadonlyMap<string, string> | undefined;
}

export interface Window {
  readonly offset: number;
  readonly size: number;
}

/** All that the values around a list may say. */
export interface Page extends Window {
  readonly total: number;
  /** With no filter. */
  readonly all: number;
  readonly count: number;
  readonly lastKey: string | undefined;
  readonly call: Call;
  readonly paging: Paging;
}

const OWN_CURSOR = "after-";

export function keyBefore(cursor: string, { cursors }: Paging): string | undefined {
  if (!cursors) return cursor;
  const own = cursor.startsWith(OWN_CURSOR)
    ? Buffer.from(cursor.slice(OWN_CURSOR.length), "hex").toString()
    : undefined;
  return cursors.get(cursor) ?? own;
}

export const ownCursorAfter = (key: string): string => OWN_CURSOR + Buffer.from(key).toString("hex");

export function cursorAfter(key: string, { cursors }: Paging): string {
  if (!cursors) return key;
  return [...cursors].find(([, before]) => before === key)?.[0] ?? ownCursorAfter(key);
}

const wholeNumber = (text: string | undefined): number => (/^\d{1,9}$/.test(text ?? "") ? Number(text) : Number.NaN);

/** Undefined if the parameters don't say. A cursor is looked for among `items`. */
export function windowOf(paging: Paging, params: Params, items: readonly Pick<Item, "key">[]): Window | undefined {
  const { start, limit } = paging;
  const from = start && params.get(start.param)?.[0];
  const to = limit && params.get(limit.param)?.at(-1);
  const usual = (from === undefined ? paging.size : paging.sizeWithStart) ?? Number.NaN;
  let size = to === undefined ? usual : wholeNumber(to);
  let offset = 0;
  if (start?.unit === "cursor" && from !== undefined) {
    const key = keyBefore(from, paging);
    offset = items.findIndex((item) => item.key === key) + 1 || Number.NaN;
  } else if (start && from !== undefined) {
    const steps = wholeNumber(from) - start.first;
    offset = steps && steps * (start.unit === "page" ? size : 1);
  }
  if (to !== undefined && limit?.unit !== "size") size += Number(limit?.unit === "last") - offset;
  return offset >= 0 && size >= 0 ? { offset, size } : undefined;
}

/** A page past the known items has none after it, or a client would ask for ever. */
export const hasNext = ({ offset, count, total }: Page): boolean => count > 0 && offset + count < total;

const pagesIn = ({ total, size }: Page): number =>
  Number.isFinite(size) && size ? Math.ceil(total / size) : Number(total > 0);
const indexOf = ({ offset, size }: Page): number => (offset && size ? Math.floor(offset / size) : 0);

/** For each page that a response may point to, its offset. Undefined if there is no such page. */
export const NEIGHBORS: Readonly<Record<string, (page: Page) => number | undefined>> = {
  next: (page) => (hasNext(page) ? page.offset + page.size : undefined),
  prev: ({ offset, size }) => (offset ? Math.max(0, offset - size) : undefined),
  last: (page) => (pagesIn(page) > 1 ? (pagesIn(page) - 1) * page.size : 0),
  first: () => 0,
  self: ({ offset }) => offset,
};

/** What a client sends to get the page at an offset. */
export function startAt(offset: number, { paging, size, lastKey }: Page): string {
  if (paging.start?.unit === "cursor") return offset && lastKey !== undefined ? cursorAfter(lastKey, paging) : "";
  return String(
    (paging.start?.first ?? 0) + (offset && (paging.start?.unit === "page" ? Math.floor(offset / size) : offset)),
  );
}

/** The numbers that a response may have beside its list. Those that say the most come first. */
export const NUMBERS: readonly ((page: Page) => number)[] = [
  ({ total }) => total,
  ({ all }) => all,
  ({ count }) => count,
  pagesIn,
  (page) => Math.max(1, pagesIn(page)),
  ({ offset }) => offset,
  (page) => indexOf(page) + 1,
  indexOf,
  ({ offset }) => offset + 1,
  ({ offset, count }) => offset + count,
  ({ offset, count }) => Math.max(0, offset + count - 1),
  ({ offset, size }) => offset + size - 1,
  ({ offset, size }) => offset + size,
];

export const NUMBER_OF_PAGES = NUMBERS.indexOf(pagesIn);

export interface LinkStyle {
  /** All before the query. */
  readonly base: string;
  readonly isSorted: boolean;
  readonly omitsFirst: boolean;
  /** Whether it leaves out the request's other parameters. */
  readonly isBare: boolean;
  /** The recorded link's own pairs, of which the size is added if the request has none. */
  readonly pairs: readonly string[];
}

/** The request's own URL, for the page at an offset. */
export function linkTo(offset: number, page: Page, { base, isSorted, omitsFirst, isBare, pairs }: LinkStyle): string {
  const { start, limit } = page.paging;
  const paramIn = (pair: string): string => nameOf(stepsOfFormName(parsePairs(pair)[0]?.[0] ?? ""));
  const own = isBare ? [] : page.call.address.search.slice(1).split("&").filter(Boolean);
  const added = pairs.filter((pair) => paramIn(pair) === limit?.param && !page.call.params.has(limit.param));
  const name = pairs.find((pair) => paramIn(pair) === start?.param)?.split("=")[0] ?? start?.param;
  const value = startAt(offset, page);
  const moved =
    start && value && (offset || !omitsFirst) ? [`${name}=${encodeURIComponent(value.toWellFormed())}`] : [];
  const at = own.findIndex((pair) => paramIn(pair) === start?.param);
  const all = at < 0 ? [...own, ...added, ...moved] : [...own.toSpliced(at, 1, ...moved), ...added];
  return base + (all.length ? `?${(isSorted ? all.sort() : all).join("&")}` : "");
}
