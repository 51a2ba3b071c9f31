// What the values and headers around a list say: its total, its page, the links to other pages.

import { plain } from "../../../messages/formats/json/tree.js";
import { getHeader } from "../../../messages/http/headers.js";
import { areNested, fieldsOf, lastStepOf, nameOf } from "../fields.js";
import { evaluate, type Formula, offsetOf } from "../formula.js";
import { selectionOf } from "../list-rule.js";
import type { Exchange, ListEndpoint } from "../model.js";
import { hasNext, type LinkStyle, linkTo, NEIGHBORS, NUMBER_OF_PAGES, NUMBERS, type Page } from "../paging.js";
import type { Explained } from "./explain.js";
import type { Verdict } from "./list-rules.js";

/** These describe the message, and not the list. */
const OF_MESSAGE =
  /^(?:content-(?!range)|date|age|etag|expires|last-modified|cache-control|set-cookie|access-control-|keep-alive|vary)/;
const LINK = /<([^>]*)>; *rel="?(\w+)"?/g;

/** One value in each explained response, as JSON. Undefined where the response doesn't have it. */
type Column = readonly (string | undefined)[];

const numberIn = (source: string | undefined): number =>
  /^"?\d{1,9}"?$/.test(source ?? "") ? Number(plain(source ?? "")) : Number.NaN;

/** For each filter, how many more items a column counts than are known. Undefined if the column is no total. */
function unseenBy(column: Column, { explained, rule }: Verdict): Map<string, number> | undefined {
  const unseen = new Map<string, number>();
  for (const [index, { observation, matches, offset, size }] of explained.entries()) {
    if (column[index] === undefined) continue;
    const [total, count] = [numberIn(column[index]), observation.rows.length];
    const selection = selectionOf(rule.filters, observation.call.params);
    const more = total - matches;
    if (
      !(more >= 0) ||
      (unseen.get(selection) ?? more) !== more ||
      (count < size && (count || !offset) && total !== offset + count)
    )
      return undefined;
    unseen.set(selection, more);
  }
  return unseen.size ? unseen : undefined;
}

function stylesOf(links: readonly string[]): LinkStyle[] {
  const [base = ""] = links[0]?.split("?") ?? [];
  const pairs = links.flatMap((link) => link.split("?")[1]?.split("&") ?? []);
  const isSorted =
    links.every(
      (link) =>
        link
          .split("?")[1]
          ?.split("&")
          .every((pair, index, all) => pair >= (all[index - 1] ?? "")) !== false,
    ) && links.some((link) => link.includes("&"));
  return [false, true].flatMap((isBare) =>
    [false, true].map((omitsFirst) => ({ base, isSorted, isBare, omitsFirst, pairs })),
  );
}

/** Two links are the same if they differ only in the order and the escaping of their parameters. */
function canonical(source: string | undefined): string | undefined {
  const [base, query] = source?.[0] === '"' ? plain(source).split("?") : [source];
  return query === undefined
    ? base
    : `${base}?${[...new URLSearchParams(query)]
        .filter(([, value]) => value)
        .map(String)
        .sort()
        .join("&")}`;
}

function* formulasFor(column: Column, pages: readonly Page[]): Generator<Formula> {
  const given = column.filter((source) => source !== undefined);
  const sample = given.find((source) => !/^(?:null|""|false)$/.test(source)) ?? "";
  const none = given.find((source) => /^(?:null|""|false)$/.test(source)) ?? "null";
  const isText = sample[0] === '"';
  const isConstant = new Set(given).size === 1;
  for (const param of new Set(pages.flatMap(({ call }) => [...call.params.keys()]))) {
    const usual = column.find((_, index) => !pages[index]?.call.params.has(param));
    const { start, limit } = pages[0]?.paging ?? {};
    if (!isConstant || ((param === limit?.param || param === start?.param) && numberIn(sample) > 1))
      yield { kind: "param", isText, param, usual };
  }
  // A 0, a 1 or a flag that never changed may be anything.
  if (isConstant && !(numberIn(sample) > 1) && !sample.includes("?")) return;
  for (const index of NUMBERS.keys()) yield { kind: "number", isText, index };
  for (const kind of ["hasNext", "hasPrevious"] as const) for (const is of [true, false]) yield { kind, isText, is };
  for (const neighbor of Object.keys(NEIGHBORS)) {
    yield { kind: "start", isText, neighbor, none };
    for (const style of isText ? stylesOf(given.filter((one) => one[0] === '"').map(plain)) : [])
      yield { kind: "link", style, neighbor, none };
  }
  yield { kind: "cursor", isText, none, isNoneAtEnd: false };
}

function formulaFor(column: Column, pages: readonly Page[]): Formula | undefined {
  // An array or an object has no value to explain, and any formula would fit that.
  if (column.every((source) => source === undefined)) return undefined;
  // A cursor is opaque, so any will do that leads to the same place.
  const isCursor = (source: string | undefined): boolean => pages[0]?.paging.cursors?.has(plain(source ?? "")) === true;
  const isOfFirstRow = (source: string | undefined, index: number): boolean =>
    isCursor(source) && pages[index]?.paging.cursors?.get(plain(source ?? "")) !== pages[index]?.lastKey;
  if (column.some(isCursor) && 2 * column.filter(isOfFirstRow).length < column.filter(isCursor).length) {
    const atEnd = column.find((source, index) => source !== undefined && pages[index]?.count && !hasNext(pages[index]));
    const none = /^(?:null|""|false)$/.test(atEnd ?? "null") ? (atEnd ?? "null") : undefined;
    return { kind: "cursor", isText: true, none: none ?? "null", isNoneAtEnd: none !== undefined };
  }
  for (const formula of formulasFor(column, pages))
    if (
      column.every(
        (source, index) =>
          source === undefined || canonical(evaluate(formula, pages[index] as Page)) === canonical(source),
      )
    )
      return formula;
  return undefined;
}

/** A header such as `items 0-9/120` has a formula for each of its numbers. */
function numbersFormula(values: readonly (string | undefined)[], pages: readonly Page[]): Formula | undefined {
  const like = values.find((value) => value && /\d/.test(value)) ?? "";
  const parts = [...like.matchAll(/\d+/g)].map((_, place) => {
    const column = values.map((value) =>
      value?.replace(/\d+/g, "") === like.replace(/\d+/g, "") ? value.match(/\d+/g)?.[place] : undefined,
    );
    return formulaFor(column, pages);
  });
  if (!parts.some(Boolean) || parts.length > 3) return undefined;
  return { kind: "numbersInHeader", like, parts };
}

/** RFC 8288 names the relations. */
function linkFormula(values: readonly (string | undefined)[], pages: readonly Page[]): Formula | undefined {
  const links = values.flatMap((value, index) =>
    [...(value ?? "").matchAll(LINK)].map(([, url = "", rel = ""]) => ({ url, rel, page: pages[index] as Page })),
  );
  const style = stylesOf(links.map(({ url }) => url)).find((one) =>
    links.every(
      ({ url, rel, page }) =>
        canonical(JSON.stringify(url)) === canonical(JSON.stringify(linkTo(offsetOf(rel, page) ?? -1, page, one))),
    ),
  );
  if (!style || !links.length || !pages[0]?.paging.start) return undefined;
  return { kind: "linkHeader", style, relations: [...new Set([...links.map(({ rel }) => rel), "next"])] };
}

export function learnEnvelope(
  verdict: Verdict,
  path: readonly string[],
): Pick<ListEndpoint, "formulas" | "unseen" | "complete" | "rule"> {
  const { explained } = verdict;
  const exchanges = explained.map(({ observation }) => observation.exchange);
  const around = exchanges.map(({ body }) => (body?.isObject ? fieldsOf(body) : new Map<string, string>()));
  const names = [...new Set(around.flatMap((fields) => [...fields.keys()]))].filter(
    (name) => name !== nameOf(path) && !areNested(name, nameOf(path)),
  );
  const body = new Map(
    names.map((name) => [
      name,
      around.map((fields) => fields.get(name)).map((source) => (/^[[{]/.test(source ?? "") ? undefined : source)),
    ]),
  );
  const headerNames = [...new Set(exchanges.flatMap(({ headers }) => headers.map(([name]) => name)))].filter(
    (name) => !OF_MESSAGE.test(name),
  );
  const headers = new Map(
    headerNames.map((name) => [name, exchanges.map((exchange: Exchange) => getHeader(exchange.headers, name))]),
  );
  const lastNumbers = [...headers].map(([name, values]): [string, Column] => [
    `the header ${name}`,
    values.map((value) => value && (/(?:^|\/)(\d+)$/.exec(value)?.[1] ?? "none")),
  ]);

  const { limit } = verdict.rule.paging;
  const limitOf = ({ observation }: Explained): string | undefined =>
    observation.call.params.get(limit?.param ?? "")?.join();
  const repeatsLimit = (column: Column): boolean =>
    explained.some(limitOf) &&
    explained.every((one, index) => !limitOf(one) || limitOf(one) === plain(column[index] ?? ""));
  const totals = [...body, ...lastNumbers].flatMap(([name, column]) => {
    const unseen = unseenBy(column, verdict);
    return unseen && !repeatsLimit(column)
      ? { name, unseen, isProven: [...unseen.values()].includes(0) || new Set(column).size > 1 }
      : [];
  });
  const proven = totals.filter(({ isProven }) => isProven);
  const sumOf = ({ unseen }: (typeof totals)[number]): number =>
    [...unseen.values()].reduce((sum, count) => sum + count);
  const [total] = proven.length ? proven.toSorted((a, b) => sumOf(b) - sumOf(a)) : totals.length === 1 ? totals : [];
  const unseen = total?.unseen ?? new Map<string, number>();

  // A response may state the size that it has when none is asked for.
  const stated = [...body.values()]
    .filter(repeatsLimit)
    .map((column) => numberIn(column[explained.findIndex((one) => !limitOf(one))]))
    .find((size) => size > 0);
  const fitsAll = explained.every((one) => limitOf(one) || one.observation.rows.length <= (stated ?? 0));
  const paging =
    stated && fitsAll ? { ...verdict.rule.paging, size: stated, sizeWithStart: stated } : verdict.rule.paging;

  const selectionIn = ({ observation }: Explained): string =>
    selectionOf(verdict.rule.filters, observation.call.params);
  const pages = explained.map((one): Page => {
    const {
      offset,
      size,
      matches,
      observation: { call, rows, items },
    } = one;
    return {
      offset,
      size: stated && fitsAll && !limitOf(one) ? stated : size,
      call,
      paging,
      total: matches + (unseen.get(selectionIn(one)) ?? 0),
      all: items.length + (unseen.get("") ?? 0),
      count: rows.length,
      lastKey: rows.at(-1)?.key,
    };
  });
  const learn = <T>(
    columns: ReadonlyMap<string, T>,
    find: (column: T, name: string) => Formula | undefined,
  ): Map<string, Formula> =>
    new Map(
      [...columns].flatMap(([name, column]): [string, Formula][] => {
        const formula = find(column, name);
        return formula ? [[name, formula]] : [];
      }),
    );
  // Three pages of three rows have a 3 that is the size, and one that is not. Only a name can tell which is which.
  const rivals = new Map<string, Formula>();
  function bodyFormula(column: Column, name: string): Formula | undefined {
    const formula = formulaFor(column, pages);
    if (formula?.kind !== "param" || formula.param !== limit?.param) return formula;
    const isNamed = (one: string): boolean => lastStepOf(one) === lastStepOf(formula.param);
    const other: Formula = { kind: "number", isText: formula.isText, index: NUMBER_OF_PAGES };
    const fits = column.every(
      (source, index) => source === undefined || source === evaluate(other, pages[index] as Page),
    );
    if (isNamed(name) || !fits) return formula;
    if (names.some(isNamed)) return other;
    rivals.set(name, other);
    return formula;
  }
  const showsEnd = ({ observation, size, isAfterGap }: Explained): boolean =>
    observation.rows.length < size && !isAfterGap;
  const complete = [...Map.groupBy(explained, selectionIn)].filter(([selection, same]) =>
    unseen.has(selection) ? unseen.get(selection) === 0 : same.some(showsEnd),
  );
  return {
    rule: { ...verdict.rule, paging },
    unseen,
    complete: new Set(complete.map(([selection]) => selection)),
    formulas: {
      body: learn(body, bodyFormula),
      rivals,
      headers: learn(headers, (values, name) => (name === "link" ? linkFormula : numbersFormula)(values, pages)),
      total: total?.name,
    },
  };
}
