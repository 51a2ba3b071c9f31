import { Json } from "../../messages/formats/json/tree.js";
import type { Header } from "../../messages/http/headers.js";
import { type Call, onRoute } from "../../model/collections/call.js";
import { type Item, nameOf, stepsOf } from "../../model/collections/fields.js";
import { evaluate, offsetOf } from "../../model/collections/formula.js";
import {
  filtered,
  formOf,
  inOrder,
  type ListRule,
  selectionOf,
  sortAskedIn,
  sorted,
} from "../../model/collections/list-rule.js";
import type { Collection, ListEndpoint, ListForm, Template } from "../../model/collections/model.js";
import { keyBefore, type Page, type Window, windowOf } from "../../model/collections/paging.js";
import type { Store } from "../../model/collections/store.js";
import type { Copies } from "./copies.js";
import { type Derivation, describeBorrowed, echoesOf, HAS_BARE_ID, withValues } from "./derivation.js";

/** One list of a response. */
export interface DerivedList {
  readonly collection: Collection;
  readonly endpoint: ListEndpoint;
  readonly form: ListForm;
  readonly items: readonly Item[];
  readonly page: Page;
}

let lastId = 0;
const ids = new WeakMap<ListRule, number>();

/** The items that a request selects, in its order; undefined if it asks in a way that the rule doesn't cover. */
function selected(rule: ListRule, { params }: Call, store: Store, extra?: Item): readonly Item[] | undefined {
  const { phrase, field = "", used } = sortAskedIn(params, rule);
  const sort = rule.sorts.get(phrase);
  const { start, limit } = rule.paging;
  const known = [...used, ...rule.inert, ...rule.filters.map(({ param }) => param), start?.param, limit?.param];
  if ((phrase && !sort) || [...params.keys()].some((name) => !known.includes(name))) return undefined;
  if (!ids.has(rule)) ids.set(rule, ++lastId);
  const remember: Store["list"] = (name, make) => (extra ? make() : store.list(`${ids.get(rule)} ${name}`, make));
  const usual = (): readonly Item[] =>
    remember("", () => inOrder(extra ? [...store.all(), extra] : store.all(), rule.order)) ?? [];
  const ordered = (): readonly Item[] =>
    sort ? (remember(`${phrase}\n${field}`, () => sorted(usual(), sort, field)) ?? []) : usual();
  const values = rule.filters.map(({ param }) => params.get(param));
  return remember(JSON.stringify([phrase, field, values]), () => filtered(ordered(), rule.filters, params));
}

/** A cursor may point at an item that has been deleted since. */
function windowIn(items: readonly Item[], rule: ListRule, call: Call, store: Store): Window | undefined {
  const { paging } = rule;
  const cursor = paging.start?.unit === "cursor" ? call.params.get(paging.start.param)?.[0] : undefined;
  const key = cursor && keyBefore(cursor, paging);
  const deleted = key && !store.get(key) ? store.deleted.get(key) : undefined;
  const window = windowOf(paging, call.params, (deleted && selected(rule, call, store, deleted)) || items);
  return window && deleted ? { ...window, offset: window.offset - 1 } : window;
}

export function deriveList(
  collection: Collection,
  endpoint: ListEndpoint,
  given: Call,
  store: Store,
): DerivedList | undefined {
  const { route, rule, rivals, forms, unseen } = endpoint;
  const call = onRoute(route, given);
  const form = call && forms.get(formOf(rule, call.params));
  const all = call && form && selected(rule, call, store);
  const window = all && windowIn(all, rule, call, store);
  if (!window) return undefined;
  const { offset, size } = window;
  const boundsOf = (one: Window | undefined): string =>
    one ? [one.offset, one.offset + one.size].map((at) => Math.min(at, all.length)).join() : "";
  if (rivals.some((paging) => boundsOf(windowOf(paging, call.params, all)) !== boundsOf(window))) return undefined;
  const items = all.slice(offset, offset + size);
  const page = {
    offset,
    size,
    call,
    paging: rule.paging,
    count: items.length,
    lastKey: items.at(-1)?.key,
    total: all.length + (unseen.get(selectionOf(rule.filters, call.params)) ?? 0),
    all: store.all().length + (unseen.get("") ?? 0),
  };
  const list = { collection, endpoint, form, items, page };
  // Where only lists were recorded and nothing has changed, the recording's own miss says more than an empty page.
  const isOnlyListed = !store.changes.size && collection.endpoints.every(({ assumed }) => assumed);
  return isOnlyListed && isPastKnownItems(list) ? undefined : list;
}

const hasAllItems = ({ endpoint: { complete, rule }, page }: DerivedList): boolean =>
  complete.has("") || complete.has(selectionOf(rule.filters, page.call.params));

/** The real list may go on with items that the recording never showed. */
const isPastKnownItems = (list: DerivedList): boolean =>
  !hasAllItems(list) && list.page.offset > 0 && !list.items.length;

/** The templates with just the links that a page has. Some APIs leave out `prev` on the first page, and `next` on the last. */
function withOwnLinks({ form: { templates }, endpoint, page }: DerivedList): readonly Template[] {
  const has = ({ exchange }: Template, name: string): boolean => exchange.body?.at(stepsOf(name)) !== undefined;
  const optional = [...endpoint.formulas.body].flatMap(([name, formula]) =>
    "neighbor" in formula && !templates.every((one) => has(one, name))
      ? { name, isDue: offsetOf(formula.neighbor, page) !== undefined }
      : [],
  );
  return templates.filter((one) => optional.every(({ name, isDue }) => has(one, name) === isDue));
}

/** What is known to be unsure about the values around a list. */
function doubtAround(list: DerivedList): string {
  const { body, rivals } = list.endpoint.formulas;
  const [name] =
    [...rivals].find(([one, rival]) => evaluate(rival, list.page) !== evaluate(body.get(one) ?? rival, list.page)) ??
    [];
  if (name) return `; ${name} may be the size or the number of pages`;
  return withOwnLinks(list).length ? "" : "; no page with its links was recorded";
}

/** An API may send a header or a value only with some parameters, such as a total with a page. */
function templateFor(list: DerivedList): Template {
  const { call } = list.page;
  const fitting = withOwnLinks(list);
  const templates = fitting.length ? fitting : list.form.templates;
  const scoreOf = ({
    exchange: {
      call: { params },
      body,
    },
    path,
  }: Template): number =>
    [...params.keys()].reduce(
      (sum, name) => sum + (call.params.has(name) ? 4 : -2),
      Math.min(1, body?.at(path)?.members.length ?? 0),
    );
  return templates.slice(0, 50).reduce((best, one) => (scoreOf(one) > scoreOf(best) ? one : best));
}

/** One response with each of these lists in its place. The copies of other items, in the rows and around them, are brought up to date. */
export function responseWith(lists: readonly [DerivedList, ...DerivedList[]], copies: Copies): Derivation {
  const { exchange } = templateFor(lists[0]);
  const values = echoesOf(exchange, lists[0].page.call);
  const headers: Header[] = [];
  let isInDoubt = false;
  const reasons = lists.map((list) => {
    const { collection, endpoint, form, items, page } = list;
    const [{ path }] = form.templates as [Template];
    const rows = items.map((item) => form.shape.render(item));
    const hasBareId = rows.some(({ isIncomplete }) => isIncomplete);
    const array = exchange.body?.at(path);
    if (array?.isArray) values.set(nameOf(path), array.with(rows.map(({ text }) => copies.inItem(text))).trim());
    for (const [name, formula] of endpoint.formulas.body) {
      const source = evaluate(formula, page);
      if (source !== undefined && !values.has(name)) values.set(name, source);
    }
    for (const [name, formula] of endpoint.formulas.headers)
      if (exchange.headers.some((header) => header[0] === name)) headers.push([name, evaluate(formula, page) ?? ""]);
    const doubt = (hasBareId ? HAS_BARE_ID : "") + doubtAround(list);
    isInDoubt ||= doubt !== "" || isPastKnownItems(list);
    const known = hasAllItems(list) ? "" : ", of which the recording held only some";
    return `listed from the items of ${collection.name}${known}${describeBorrowed(rows.flatMap(({ borrowed }) => borrowed))}${doubt}`;
  });
  const text = exchange.body ? withValues(new Json(copies.inResponse(exchange.body)), values) : "";
  const why = [...new Set(reasons)].join("; ");
  return { template: exchange, status: exchange.status, text, headers, why, isInDoubt };
}
