// From what each recorded request did to its item, to what the same request does with other values.

import { plain } from "../../../messages/formats/json/tree.js";
import { looksRandom } from "../../../messages/formats/values/randomness.js";
import { DAY_MS, timeIn } from "../../../messages/formats/values/time.js";
import { isData } from "../../../util/data.js";
import { type Call, idOfRoute, onRoute, textOfParam } from "../call.js";
import { lastStepOf, mayIdentify } from "../fields.js";
import { withOtherKey } from "../keys.js";
import type { ItemEndpoint, RecordedWrite, SideEffect } from "../model.js";
import { Shape } from "../shape.js";
import type { Deed } from "./deeds.js";

const callIn = ({ route, exchange }: Deed): Call => onRoute(route, exchange.call) ?? exchange.call;
const squeezed = (source: string): string => (source[0] === "[" ? JSON.stringify(JSON.parse(source)) : plain(source));

/** Whether a server stored what it was sent, apart from members of nested objects that are only the client's own. */
function isPartOf(stored: unknown, sent: unknown): boolean {
  if (Array.isArray(stored))
    return Array.isArray(sent) && stored.length === sent.length && stored.every((one, at) => isPartOf(one, sent[at]));
  if (!isData(stored) || !isData(sent)) return stored === sent;
  const members = Object.entries(stored);
  return (
    members.length > 0 === Object.keys(sent).length > 0 && members.every(([name, one]) => isPartOf(one, sent[name]))
  );
}

const mappings = new WeakMap<Deed, ReadonlyMap<string, string | undefined>>();

function mappingIn(deed: Deed): ReadonlyMap<string, string | undefined> {
  if (!mappings.has(deed)) mappings.set(deed, findMapping(deed));
  return mappings.get(deed) as ReadonlyMap<string, string | undefined>;
}

/** Where each sent value went. A name only chooses among the fields that have that value. */
function findMapping(deed: Deed): Map<string, string | undefined> {
  const { kind, before, after, locator } = deed;
  const known = [...(after ?? before ?? [])];
  const byValue = Map.groupBy(known, ([, value]) => squeezed(value));
  const isKeptInPart = (name: string, source: string): boolean =>
    source[0] === "[" &&
    after?.get(name)?.[0] === "[" &&
    isPartOf(JSON.parse(after.get(name) ?? ""), JSON.parse(source));
  return new Map(
    [...callIn(deed).sent].map(([name, source]) => {
      if (name === locator?.param) return [name, kind === "create" ? locator.field : undefined];
      if (kind !== "create" && kind !== "update") return [name, undefined];
      // If the recording never shows the outcome, there is nothing but the name to go by.
      const same = (after ? (byValue.get(squeezed(source)) ?? []) : known).map(([field]) => field);
      const named = same
        .filter((field) => `.${name}`.endsWith(`.${field}`) || lastStepOf(field) === lastStepOf(name))
        .sort((a, b) => Number(name.endsWith(b)) - Number(name.endsWith(a)));
      const isOwnValue = after && mayIdentify(source) && (source.length > 3 || name[0] === "/");
      const unnamed = same.filter(
        (field) =>
          isOwnValue && field !== deed.collection.sightings.keyField && before?.get(field) !== after?.get(field),
      );
      return [name, named[0] ?? unnamed[0] ?? (isKeptInPart(name, source) ? name : undefined)];
    }),
  );
}

function changesBy(deed: Deed): Map<string, string | undefined> {
  const { before, after, exchange, shown, gained } = deed;
  const sent = callIn(deed).sent;
  if (!after) return new Map([...mappingIn(deed)].flatMap(([name, field]) => (field ? [[field, sent.get(name)]] : [])));
  const mapped = new Set(mappingIn(deed).values());
  const changes = new Map<string, string | undefined>(
    [...after].filter(
      ([name, source]) =>
        before?.get(name) !== source && (!before || before.has(name) || gained.includes(name) || mapped.has(name)),
    ),
  );
  const dropsFields = exchange.call.method === "PUT" && shown && echoesOnly(deed);
  for (const name of dropsFields ? (before?.keys() ?? []) : []) if (!after.has(name)) changes.set(name, undefined);
  return changes;
}

/** Whether the item came out as just what was sent, and its key. */
function echoesOnly(deed: Deed): boolean {
  const mapped = new Set(mappingIn(deed).values());
  return [...(deed.after?.keys() ?? [])].every(
    (name) => mapped.has(name) || name === deed.collection.sightings.keyField,
  );
}

export function recordedWriteOf(deed: Deed): RecordedWrite {
  return { exchange: deed.exchange, key: deed.key, changes: deed.kind === "delete" ? undefined : changesBy(deed) };
}

/** Such as `POST /jobs/3/pause`, which does its own thing whatever reason it is sent. */
function isPostedToAction({ route: { method, steps }, locator }: Deed): boolean {
  return method === "POST" && locator?.param === `/${steps.findLastIndex((step) => step !== "") - 1}`;
}

function effectOn(name: string, deeds: readonly Deed[], isAction: boolean): SideEffect | undefined {
  const [
    {
      kind,
      collection: { sightings },
    },
  ] = deeds as [Deed];
  const outcomes = deeds.flatMap(({ before, after, exchange, gained }) =>
    after?.has(name)
      ? { old: gained.includes(name) ? "null" : before?.get(name), source: after.get(name) as string, exchange }
      : [],
  );
  const changed = outcomes.filter(({ old, source }) => old !== source && (kind === "create" || old !== undefined));
  const [first] = changed;
  if (!first) return undefined;
  if (
    changed.every(({ source, exchange }) => Math.abs((timeIn(plain(source)) ?? 0) - exchange.entry.startedAt) < DAY_MS)
  )
    return { kind: "now" };
  const { source } = first;
  if (kind === "create") {
    const hasKey = (key: string, text: string | undefined): boolean =>
      text?.[0] === '"' && withOtherKey(text, key, "") !== undefined;
    const key = deeds.find(({ after }) => after?.get(name) === source)?.key ?? "";
    const isKeyed =
      name !== sightings.keyField &&
      sightings.byKey.size > 1 &&
      hasKey(key, source) &&
      sightings.byKey
        .entries()
        .every(([own, all]) => all.every(({ fields }) => !fields.has(name) || hasKey(own, fields.get(name))));
    if (isKeyed) return { kind: "keyed", source, key };
    const isOwn =
      name === sightings.keyField || (source[0] === '"' && sightings.byKey.size > 2 && sightings.isUnique(name));
    return isOwn ? { kind: "unique" } : { kind: "set", source };
  }
  const amount = Number(source) - Number(first.old);
  if (Math.abs(amount) === 1 && outcomes.every((one) => Number(one.source) - Number(one.old) === amount))
    return { kind: "add", amount };
  // Any other change that came with an edit may follow from its values, by a rule that can't be seen.
  const isFlag = /^(?:true|false)$/.test(source) && isPostedToAction(deeds[0] as Deed);
  if (!isAction && !isFlag) return undefined;
  if (outcomes.every((one) => one.source === source)) return { kind: "set", source };
  return changed.length === outcomes.length && outcomes.every((one) => /^(?:true|false)$/.test(one.source))
    ? { kind: "toggle" }
    : undefined;
}

function fixedIn(deed: Deed, mapping: ItemEndpoint["mapping"]): Map<string, string> {
  const { params, inQuery, method } = callIn(deed);
  const saysWhatItDoes = (method !== "POST" || deed.exchange.status === 201) && [...mapping.values()].some(Boolean);
  return new Map(
    [...params.keys()].flatMap((name) => {
      const value = textOfParam(params, name) ?? "";
      const isParent =
        name[0] === "/" &&
        [...(deed.after ?? deed.before ?? []).values()].some((source) => plain(String(source)) === value);
      const isFree =
        isParent ||
        name === deed.locator?.param ||
        [...mapping].some(([sent, field]) => field && `${name}.`.startsWith(`${sent}.`)) ||
        looksRandom(value) ||
        timeIn(value) ||
        (saysWhatItDoes && !inQuery.has(name));
      return isFree ? [] : [[name, value]];
    }),
  );
}

function endpointOf(deeds: readonly Deed[]): ItemEndpoint {
  const model = deeds.find(({ shown }) => shown) ?? (deeds[0] as Deed);
  const {
    kind,
    route,
    locator,
    collection: { sightings },
  } = model;
  const pairs = deeds.flatMap((deed) => [...mappingIn(deed)]);
  const mapping = new Map([...pairs, ...pairs.filter(([, field]) => field)]);
  const mapped = [...mapping].filter((pair): pair is [string, string] => pair[1] !== undefined && pair[0][0] !== "/");
  const prefixes = mapped.flatMap(([name, field]) =>
    `.${name}`.endsWith(`.${field}`) ? name.slice(0, -field.length) : [],
  );
  const fields = new Set(mapped.map(([, field]) => field));
  const isAction = !fields.size;
  const names = new Set(deeds.flatMap(({ after }) => [...(after?.keys() ?? [])]));
  const effects = [...(kind === "create" || kind === "update" ? names : [])].flatMap((name): [string, SideEffect][] => {
    const effect = effectOn(
      name,
      deeds.filter((deed) => ![...mappingIn(deed).values()].includes(name)).concat({ ...model, after: undefined }),
      isAction,
    );
    return effect ? [[name, effect]] : [];
  });
  const shown = deeds.flatMap((deed) => deed.shown ?? []);
  const isKept = (deed: Deed): boolean =>
    [...mappingIn(deed)].every(([name, field]) => field || name === locator?.param);
  return {
    kind,
    route,
    locator,
    mapping,
    fixed: fixedIn(model, mappingIn(model)),
    prefix: prefixes.sort((a, b) => b.length - a.length)[0],
    keepsAnything: !route.operation && !isAction && deeds.every(isKept),
    replaces:
      kind === "create" ? deeds.every(echoesOnly) : route.method === "PUT" && !isAction && deeds.every(echoesOnly),
    effects: new Map(effects),
    template: { exchange: model.exchange, key: model.key, path: model.shown?.path },
    shape: shown.length
      ? Shape.of(shown, sightings, route.operation.includes("\n") || shown.every(({ fields: own }) => own.size === 1))
      : undefined,
  };
}

export function endpointsOf(deeds: readonly Deed[]): ItemEndpoint[] {
  const purposeOf = (deed: Deed): string =>
    JSON.stringify([deed.kind, idOfRoute(deed.route), deed.locator?.param, [...fixedIn(deed, mappingIn(deed))].sort()]);
  return [...Map.groupBy(deeds, purposeOf).values()]
    .map(endpointOf)
    .filter(
      ({ kind, mapping, effects }) => kind !== "update" || effects.size > 0 || [...mapping.values()].some(Boolean),
    );
}
