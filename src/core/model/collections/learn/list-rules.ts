// Tries the roles of a list's parameters together, and keeps a rule only if it reproduces every response that it covers.

import { timeIn } from "../../../messages/formats/values/time.js";
import { best as bestOf } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import { type Item, isScalar, textIn } from "../fields.js";
import {
  type Comparison,
  comparatorFor,
  compareKeys,
  filtered,
  inOrder,
  type ListRule,
  type Order,
  type Sort,
  selectionOf,
  sortAskedIn,
  sorted,
} from "../list-rule.js";
import { type Paging, windowOf } from "../paging.js";
import type { Sightings } from "../sightings.js";
import { type Explained, explain, explainAll } from "./explain.js";
import { type Observation, type Role, rolesFor } from "./roles.js";

export interface Verdict {
  readonly rule: ListRule;
  readonly explained: readonly Explained[];
  /** Other ways of paging that fit the recording as well. A request is served only if they all agree. */
  readonly rivals: Paging[];
  readonly unknown: readonly string[];
}

interface Found extends Verdict {
  readonly score: number;
  readonly roles: readonly Role[];
}

/** Reading how a request asks for an order takes about as long as going through this many items. */
const STEPS_PER_REQUEST = 30;
const COLLATIONS = ["code", "language"] as const;

/** The order in which these responses list their items, those of the whole list's first pages first. */
function ranksIn(observations: readonly Observation[]): Map<string, number> {
  let keys: string[] = [];
  const known = new Set<string>();
  for (const { rows } of observations) {
    let pending: string[] = [];
    for (const { key } of rows) {
      if (!known.has(key)) pending.push(key);
      else if (pending.length) {
        keys = keys.toSpliced(keys.indexOf(key), 0, ...pending.slice(0, LIMITS.comparedFields));
        pending = [];
      }
      known.add(key);
    }
    for (const key of pending) keys.push(key);
  }
  return new Map(keys.map((key, index) => [key, index]));
}

const isInOrder = <T>(rows: readonly T[], compare: (a: T, b: T) => number): boolean =>
  rows.every((row, index) => !index || compare(rows[index - 1] as T, row) <= 0);

function comparisonsFitting(observations: readonly Observation[], fields: readonly string[]): Comparison[] {
  return fields
    .flatMap((field) =>
      [false, true].flatMap((isDescending) => COLLATIONS.map((collation) => ({ field, isDescending, collation }))),
    )
    .filter((by) => observations.every(({ rows }) => isInOrder(rows, comparatorFor(by))));
}

class Search {
  #work = 0;
  readonly #sortable: string[];

  constructor(
    private readonly observations: readonly Observation[],
    private readonly sightings: Sightings,
    private readonly steps: number,
  ) {
    this.#sortable = [...sightings.samples]
      .filter(([name, source]) => isScalar(source) && !name.startsWith("__"))
      .map(([name]) => name)
      .sort((a, b) => b.length - a.length);
  }

  run(): Verdict | undefined {
    const { observations } = this;
    const params = [...new Set(observations.flatMap(({ call }) => [...call.params.keys()]))];
    const unknown = (param: string): Role[] => [{ param, isUnknown: true }];
    const options = params.map((param, index) =>
      index < LIMITS.listParameters ? rolesFor(param, observations, this.sightings, this.#sortable) : unknown(param),
    );
    const together = this.#search(options);
    if (this.#work <= this.steps || together?.explained.length === observations.length) return together;

    // There are too many combinations. So the commonest request is learnt first, and then each other parameter alone.
    const byNames = Map.groupBy(observations, ({ call }) => String([...call.params.keys()].sort()));
    const usual = bestOf([...byNames.values()], ({ length }) => length)[0]?.[0]?.call.params;
    let found = this.#search(
      params.map((param, index) => (usual?.has(param) ? (options[index] ?? []) : unknown(param))),
    );
    for (const [index, param] of params.entries()) {
      const tried = found && !usual?.has(param) && found.roles.map((role) => [role]).with(index, options[index] ?? []);
      const wider = tried ? this.#search(tried) : undefined;
      if (wider && wider.explained.length > (found?.explained.length ?? 0)) found = wider;
    }
    return (found?.explained.length ?? 0) > (together?.explained.length ?? 0) ? found : together;
  }

  /** `options` has the roles that each parameter may have. */
  #search(options: readonly (readonly Role[])[]): Found | undefined {
    const observations = options
      .flatMap((roles) => (roles.length === 1 && roles[0]?.isUnknown ? roles : []))
      .reduce(without, this.observations);
    let best: Found | undefined;
    this.#work = 0;
    const visit = (roles: readonly Role[], covered: readonly Observation[]): void => {
      this.#work += 10;
      if (!covered.length || covered.length < (best?.explained.length ?? 0) || this.#work > this.steps) return;
      const next = options[roles.length];
      const verdict = next ? undefined : this.#check(roles, covered);
      // An exact fit beats one that needs items which were never shown.
      const score = verdict
        ? 2 * covered.length * observations.length - verdict.explained.filter(({ isAfterGap }) => isAfterGap).length
        : 0;
      if (verdict && score > (best?.score ?? 0)) best = { ...verdict, score, roles };
      else if (verdict && best && score === best.score && isRival(verdict.rule, best.rule))
        best.rivals.push(verdict.rule.paging);
      for (const role of next ?? []) {
        const isTaken = roles.some((other) => (other.start && role.start) || (other.limit && role.limit));
        // Once every response is explained, only another way of paging is of interest.
        const isSettled =
          best?.explained.length === observations.length &&
          !best.explained.some(({ isAfterGap }) => isAfterGap) &&
          !mayRival(role, best.rule);
        if (!isTaken && !isSettled) visit([...roles, role], role.isUnknown ? without(covered, role) : covered);
      }
    };
    visit([], observations);
    return best;
  }

  #check(roles: readonly Role[], covered: readonly Observation[]): Verdict | undefined {
    const filters = roles.flatMap(({ filter }) => filter ?? []);
    const base = {
      filters,
      sortable: this.#sortable,
      sortParams: roles.flatMap(({ sort }) => sort ?? []),
      inert: roles.flatMap(({ param, isInert }) => (isInert ? param : [])),
    };
    this.#work += STEPS_PER_REQUEST * covered.length;
    const byPhrase = Map.groupBy(covered, ({ call }) => sortAskedIn(call.params, base).phrase);
    for (const paging of pagingsFor(roles, covered))
      for (const order of this.#ordersFor(byPhrase.get("") ?? [], base, paging)) {
        this.#work += STEPS_PER_REQUEST;
        const ordered = new Map<readonly Item[], Item[]>();
        const select = ({ items, call }: Observation): readonly Item[] => {
          this.#work += items.length * (ordered.has(items) ? filters.length / 10 + 0.01 : 1);
          if (!ordered.has(items)) ordered.set(items, inOrder(items, order));
          return filtered(ordered.get(items) ?? [], filters, call.params) ?? [];
        };
        const sorts = new Map<string, Sort>();
        const explained: Explained[] = [];
        const holds = [...byPhrase].every(([phrase, same]) => {
          const found = phrase
            ? this.#sortFor(same, base, paging, select)
            : { sort: undefined, all: explainAll(same, (one) => explain(one, select(one), paging)) };
          if (found?.sort) sorts.set(phrase, found.sort);
          for (const one of found?.all ?? []) explained.push(one);
          return found?.all !== undefined;
        });
        const wasTested =
          !paging.start ||
          paging.start.param === paging.limit?.param ||
          explained.some(
            ({ offset, isAfterGap, observation }) => offset > 0 && !isAfterGap && observation.rows.length > 0,
          );
        if (holds && wasTested)
          return {
            rule: { ...base, sorts, order, paging },
            explained,
            rivals: [],
            unknown: roles.flatMap(({ param, isUnknown }) => (isUnknown ? param : [])),
          };
        if (this.#work > this.steps) return undefined;
      }
    return undefined;
  }

  *#ordersFor(
    unsorted: readonly Observation[],
    { filters }: Pick<ListRule, "filters">,
    paging: Paging,
  ): Generator<Order> {
    const fitsKeys = (sign: number): boolean =>
      unsorted.every(({ rows, items }) => {
        const created = new Set(items.filter(({ born }) => born).map(({ key }) => key));
        return isInOrder(
          rows.filter(({ key }) => !created.has(key)),
          (a, b) => sign * compareKeys(a.key, b.key),
        );
      });
    for (const isNewestFirst of [false, true])
      if (unsorted.length && fitsKeys(isNewestFirst ? -1 : 1)) yield { isNewestFirst };
    const fitting = unsorted.length
      ? comparisonsFitting(
          unsorted,
          this.#sortable.filter((name) => name !== this.sightings.keyField),
        )
      : [];
    const isTime = ({ field }: Comparison): boolean =>
      timeIn(textIn(this.sightings.samples, field) ?? "") !== undefined;
    for (const by of fitting.filter(isTime)) yield { by, isNewestFirst: by.isDescending };
    if (!unsorted.length) yield { isNewestFirst: false };
    const placeOf = ({ call, items }: Observation): number =>
      selectionOf(filters, call.params).length * 2 ** 32 + (windowOf(paging, call.params, [])?.offset ?? items.length);
    const ranks = ranksIn(unsorted.length ? unsorted.toSorted((a, b) => placeOf(a) - placeOf(b)) : this.observations);
    for (const isNewestFirst of [false, true]) yield { ranks, isNewestFirst };
    for (const by of fitting.filter((one) => !isTime(one))) yield { by, ranks, isNewestFirst: false };
  }

  #sortFor(
    same: readonly Observation[],
    rule: Pick<ListRule, "sortParams" | "sortable">,
    paging: Paging,
    select: (one: Observation) => readonly Item[],
  ): { sort: Sort; all: Explained[] } | undefined {
    const fieldOf = ({ call }: Observation): string | undefined => sortAskedIn(call.params, rule).field;
    this.#work += STEPS_PER_REQUEST * same.length + this.#sortable.length;
    const isNamed = same.every((one) => fieldOf(one) !== undefined);
    const ways = [false, true].flatMap((isDescending) =>
      COLLATIONS.map((collation) => ({ field: undefined, isDescending, collation })),
    );
    const { keyField } = this.sightings;
    const fitting = isNamed
      ? ways.filter((way) =>
          same.every((one) => isInOrder(one.rows, comparatorFor({ ...way, field: fieldOf(one) ?? "" }))),
        )
      : comparisonsFitting(
          same,
          this.#sortable.toSorted((a, b) => Number(b === keyField) - Number(a === keyField)),
        );
    // One row, or rows that are all alike, are in any order.
    if (
      !same.some(({ rows }) => rows.length > 1) ||
      (isNamed && new Set(fitting.map(({ isDescending }) => isDescending)).size > 1 && !paging.limit)
    )
      return undefined;
    for (const ties of ["kept", "reversed", "any"])
      for (const way of fitting) {
        const sort = { ...way, reversesTies: ties === "reversed" };
        const done = new Map<readonly Item[], Map<string, Item[]>>();
        const all = explainAll(same, (one) => {
          const [field, selected] = [sort.field ?? fieldOf(one) ?? "", select(one)];
          const known = done.get(selected) ?? new Map<string, Item[]>();
          if (!known.has(field)) this.#work += known.set(field, sorted(selected, sort, field)).get(field)?.length ?? 0;
          done.set(selected, known);
          return explain(one, known.get(field) ?? [], paging, ties === "any" ? field : undefined);
        });
        if (all) return { sort, all };
      }
    return undefined;
  }
}

const without = (all: readonly Observation[], { param }: Role): readonly Observation[] =>
  all.filter(({ call }) => !call.params.has(param));

function pagingsFor(roles: readonly Role[], covered: readonly Observation[]): Paging[] {
  const { start, cursors } = roles.find((role) => role.start) ?? {};
  const limit = roles.find((role) => role.limit)?.limit;
  const sizesFor = (hasStart: boolean): (number | undefined)[] => {
    const same = covered.filter(
      ({ call: { params } }) => !params.has(limit?.param ?? "") && params.has(start?.param ?? "") === hasStart,
    );
    const most = Math.max(...same.map(({ rows }) => rows.length));
    return !same.length ? [undefined] : hasStart ? [most, Infinity] : [Infinity, most];
  };
  return sizesFor(false).flatMap((size) =>
    // A second page that is not full is as large as the first.
    [...new Set([...(Number.isFinite(size) && start ? [size] : []), ...sizesFor(true)])].map((sizeWithStart) => ({
      start,
      limit,
      cursors,
      size,
      sizeWithStart,
    })),
  );
}

const paramsOf = ({ start, limit }: Paging): string => [start?.param, limit?.param].sort().join();

function isRival(rule: ListRule, best: ListRule): boolean {
  const restOf = ({ filters, sortParams, inert }: ListRule): string => JSON.stringify([filters, sortParams, inert]);
  // A page size that the first page shows too beats one that only a later page would have.
  const isSteady = ({ size, sizeWithStart }: Paging): boolean => size === sizeWithStart;
  return (
    (isSteady(rule.paging) || !isSteady(best.paging)) &&
    rule.paging.start?.unit !== "cursor" &&
    paramsOf(rule.paging) === paramsOf(best.paging) &&
    restOf(rule) === restOf(best)
  );
}

function mayRival(role: Role, { paging, filters, sortParams, inert }: ListRule): boolean {
  if (role.start || role.limit) return [paging.start?.param, paging.limit?.param].includes(role.param);
  return role.filter
    ? filters.includes(role.filter)
    : role.sort
      ? sortParams.includes(role.sort)
      : role.isInert === true && inert.includes(role.param);
}

/** A list that nothing but its ids makes a collection gets less time, since a recording may have hundreds of them. */
export function findListRule(
  observations: readonly Observation[],
  sightings: Sightings,
  isProven: boolean,
): Verdict | undefined {
  const verdict = new Search(observations, sightings, LIMITS.learningSteps / (isProven ? 1 : 30)).run();
  return (
    verdict && { rule: verdict.rule, explained: verdict.explained, rivals: verdict.rivals, unknown: verdict.unknown }
  );
}
