// What each parameter of a list might do, going by single responses.

import { plain } from "../../../messages/formats/json/tree.js";
import { timeIn } from "../../../messages/formats/values/time.js";
import { affixesIn, textOfParam } from "../call.js";
import { type Item, textIn } from "../fields.js";
import { type Filter, testFor, withoutField } from "../list-rule.js";
import type { Paging } from "../paging.js";
import type { Sightings } from "../sightings.js";
import type { Listing } from "./find.js";
import { placesIn } from "./reading.js";

/** A recorded response of a list, with the items that there were at that time. */
export interface Observation extends Listing {
  readonly items: readonly Item[];
}

export interface Role {
  readonly param: string;
  readonly filter?: Filter;
  readonly start?: Paging["start"];
  readonly limit?: Paging["limit"];
  readonly cursors?: Paging["cursors"];
  /** The parameter's name, with a `*` for a field's. */
  readonly sort?: string;
  readonly isInert?: true;
  /** Its meaning is not known, so the rule covers no request that has it. */
  readonly isUnknown?: true;
}

const MOST_FILTERS = 4;

const fieldNamedBy = (param: string, sortable: readonly string[]): string | undefined =>
  withoutField(param.replace(/(?<=[a-z])(?=[A-Z])/g, " "), sortable).field;

function filtersFor(
  param: string,
  all: readonly Observation[],
  sightings: Sightings,
  sortable: readonly string[],
): Filter[] {
  const given = all.filter(({ call }) => call.params.has(param));
  const valuesOf = ({ call }: Observation): readonly string[] => call.params.get(param) ?? [];
  const fields = [...sightings.samples.keys()];
  const texts = fields.filter(
    (name) => name !== sightings.keyField && !name.startsWith("__") && /^["[]/.test(sightings.samples.get(name) ?? ""),
  );
  const named = fieldNamedBy(param, sortable);
  // A search is likelier to skip times, states and nested objects. If it didn't, the recording may say so.
  const prose = texts.filter(
    (name) =>
      !timeIn(textIn(sightings.samples, name) ?? "") && 2 * sightings.valuesOf(name).size > sightings.byKey.size,
  );
  const affixes = affixesIn(valuesOf(given[0] as Observation)[0] ?? "");
  const forms = (test: Filter["test"], among: readonly (readonly string[])[]): Filter[] =>
    among.flatMap((some) => affixes.map((around) => ({ ...around, param, test, fields: some, wildcards: [] })));
  const each = (names: readonly string[]): string[][] => names.map((name) => [name]);
  const pairs =
    texts.length <= 8 ? texts.flatMap((name, index) => texts.slice(index + 1).map((other) => [name, other])) : [];
  const holds = (filter: Filter, one: Observation): boolean => {
    const test = testFor(filter, valuesOf(one));
    return test !== undefined && one.rows.every(test);
  };
  const withWildcards = (filter: Filter): Filter => {
    const isNoValue = (one: Observation): boolean =>
      !sightings.holdersOf(filter.fields[0] ?? "", valuesOf(one).join()).length &&
      !/^(?:true|false|\d+)$/.test(valuesOf(one).join());
    return {
      ...filter,
      wildcards: given.filter((one) => !holds(filter, one) && isNoValue(one)).map((one) => valuesOf(one).join("\0")),
    };
  };
  const possible = [
    ...forms("is", each(fields)).map(withWildcards),
    ...forms("contains", [prose, texts, ...each(texts), ...pairs]),
    ...forms("contains exactly", [prose, texts, ...each(texts)]),
    // Many a number lies above or below a page's values by chance.
    ...(["is at least", "is at most"] as const).flatMap((test) => forms(test, each(named ? [named] : []))),
  ].filter((filter) => given.every((one) => holds(filter, one)));
  const isUsed = (filter: Filter, one: Observation): boolean => !filter.wildcards.includes(valuesOf(one).join("\0"));
  const selects = possible.filter((filter) => given.some((one) => one.rows.length > 0 && isUsed(filter, one)));
  const couldFail = (filter: Filter): boolean =>
    given.some((one) => !one.items.every(testFor(filter, valuesOf(one)) ?? (() => true)));
  const only = new Set(all.map(({ call }) => textOfParam(call.params, param)));
  const isNamed = ({ fields: [first, second] }: Filter): number => Number(first === named && second === undefined);
  // A search may have been for a whole title.
  const isWholeText = ({ test, fields: [first = ""] }: Filter): number =>
    Number(test === "is" && prose.includes(first));
  return selects
    .sort((a, b) => isNamed(b) - isNamed(a) || (isNamed(a) ? 0 : isWholeText(a) - isWholeText(b)))
    .slice(0, 5 * MOST_FILTERS)
    .flatMap((filter) =>
      couldFail(filter)
        ? filter
        : filter.test === "is" && (isNamed(filter) || param[0] === "/")
          ? { ...filter, only }
          : [],
    );
}

/** The same filter with a default, if the requests without it only ever got rows with one value, though there were others. */
function withDefault(filter: Filter, all: readonly Observation[]): Filter | undefined {
  const [field = "", ...more] = filter.fields;
  const without = all.filter(({ call }) => !call.params.has(filter.param));
  const [value, ...others] = new Set(without.flatMap(({ rows }) => rows.map(({ fields }) => textIn(fields, field))));
  const leavesSome = without.some(({ items }) => items.some(({ fields }) => textIn(fields, field) !== value));
  const isDefault = filter.test === "is" && !more.length && value !== undefined && !others.length && leavesSome;
  return isDefault ? { ...filter, usual: filter.before + value + filter.after } : undefined;
}

/** Each cursor that a response gave out and a later request sent back, with the key of that response's last row. */
function cursorsFor(param: string, all: readonly Observation[]): Map<string, string> | undefined {
  const cursors = new Map<string, string>();
  for (const [cursor = ""] of all.flatMap(({ call }) =>
    call.params.has(param) ? [call.params.get(param) ?? []] : [],
  )) {
    const escaped = `=${encodeURIComponent(cursor.toWellFormed())}`;
    const gave = ({ exchange, call, rows }: Observation): boolean =>
      call.params.get(param)?.[0] !== cursor &&
      (rows.at(-1)?.wrapper?.json.source.includes(cursor) ||
        exchange.headers.some(([, value]) => value === cursor || value.includes(escaped)) ||
        placesIn(exchange.body).some(
          ({ json }) =>
            json.isObject &&
            json.members.some(
              ({ value }) =>
                plain(value.source) === cursor || (value.source[0] === '"' && value.source.includes(escaped)),
            ),
        ));
    const key = all.find(gave)?.rows.at(-1)?.key;
    if (key === undefined) return undefined;
    cursors.set(cursor, key);
  }
  // In a GraphQL connection, each row has a cursor of its own.
  for (const { key, wrapper } of all.flatMap(({ rows }) => rows)) {
    const own = wrapper?.json.at(["cursor"]);
    if (own && !cursors.has(plain(own.source))) cursors.set(plain(own.source), key);
  }
  return cursors;
}

/** The likelier ones come first. */
export function rolesFor(
  param: string,
  all: readonly Observation[],
  sightings: Sightings,
  sortable: readonly string[],
): Role[] {
  const given = all.flatMap(({ call, rows }) =>
    call.params.has(param) ? { values: call.params.get(param) ?? [], count: rows.length } : [],
  );
  const areNumbers = (length: number): boolean =>
    param[0] !== "/" &&
    given.every(({ values }) => values.length === length && values.every((value) => /^\d{1,9}$/.test(value)));
  const firsts = given.map(({ values }) => Number(values[0]));
  const start = (unit: "item" | "page", first: number): Role[] =>
    Math.min(...firsts) >= first && Math.max(...firsts) > first ? [{ param, start: { param, unit, first } }] : [];
  const holdsAll = given.every(({ values, count }) => count <= Number(values.at(-1)) + 1);
  const limits = (["size", "end", "last"] as const)
    .filter(() => holdsAll)
    .map((unit): Role => ({ param, limit: { param, unit } }));
  const inName = withoutField(param, sortable);
  const numeric = areNumbers(1)
    ? [...limits, ...start("page", 1), ...start("item", 0), ...start("page", 0), ...start("item", 1)]
    : areNumbers(2)
      ? limits.map((role): Role => ({ ...role, start: { param, unit: "item", first: 0 } }))
      : [];
  const cursor = { param, start: { param, unit: "cursor", first: 0 } } as const;
  const areKeys = given.every(({ values }) => sightings.byKey.has(values.join()));
  // With keys that count up from 1, an offset looks just like the key of the row before it.
  const isKeyNamed = areKeys && fieldNamedBy(param, sortable) === sightings.keyField;
  const cursors = areKeys || areNumbers(1) ? undefined : cursorsFor(param, all);
  const filters = filtersFor(param, all, sightings, sortable);
  const [named, unnamed] = [true, false].map((isNamed) =>
    filters
      .filter(({ fields }) => (fields.length === 1 && fields[0] === fieldNamedBy(param, sortable)) === isNamed)
      .slice(0, areNumbers(1) ? 2 : 3 * MOST_FILTERS)
      .map((filter) => ({ param, filter })),
  ) as [Role[], Role[]];
  const maySort =
    param[0] !== "/" && (!areNumbers(1) || inName.field !== undefined || firsts.every((value) => value <= 1));
  const sort = maySort ? [{ param, sort: inName.field && inName.blanked !== "*" ? inName.blanked : param }] : [];
  const isConstant = given.length === all.length && new Set(given.map(({ values }) => values.join())).size === 1;
  const namesField =
    inName.field !== undefined || given.some(({ values }) => withoutField(values.join(), sortable).field);
  const inert = [{ param, isInert: true as const }];
  const defaults = named.flatMap(({ filter }) => {
    const own = filter && withDefault(filter, all);
    return own ? { param, filter: own } : [];
  });
  // Where a list has pages, its first may have had only such rows by chance.
  const mayPage = all.some(({ call }) =>
    [...call.params].some(([name, [value]]) => name !== param && /^\d+$/.test(value ?? "")),
  );
  return [
    ...(mayPage ? [...named, ...defaults] : [...defaults, ...named]),
    ...(isKeyNamed ? [] : numeric),
    ...(param[0] !== "/" && (areKeys || cursors) ? [{ ...cursor, cursors }] : []),
    ...unnamed,
    ...(namesField || !isConstant ? [...sort, ...inert] : [...inert, ...sort]),
    { param, isUnknown: true },
  ];
}
