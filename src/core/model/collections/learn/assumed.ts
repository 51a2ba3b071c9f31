import { fitsTemplate } from "../../../messages/http/path-template.js";
import { BARE, idOfRoute, type Route } from "../call.js";
import { type Fields, nameOf } from "../fields.js";
import type { Exchange, ItemEndpoint, SideEffect } from "../model.js";
import { Shape } from "../shape.js";
import { TYPE_FIELD } from "../sightings.js";
import { type FoundCollection, routeOfPattern } from "./find.js";

/** The writes on a collection's own URLs that were never recorded. Each means what its method usually means. */
export function assumedEndpoints(
  { sightings, lists, declaration }: FoundCollection,
  learnt: readonly ItemEndpoint[],
  exchanges: readonly Exchange[],
): ItemEndpoint[] {
  const { keyField } = sightings;
  const list = lists.find(({ route }) => route.method === "GET" && !route.operation);
  if (!list || !keyField) return [];
  const lastOf = ({ steps }: Route): string => `/${steps.findLastIndex((step) => step !== "")}`;
  const declared = declaration?.item ? routeOfPattern("GET", declaration.item) : undefined;
  const own = learnt.find(({ route, locator }) => !route.operation && locator?.param === lastOf(route));
  const route = declared ??
    own?.route ?? {
      ...list.route,
      steps:
        list.route.steps.at(-1) === ""
          ? list.route.steps.toSpliced(-1, 0, undefined)
          : [...list.route.steps, undefined],
    };
  const locator = (declared ? undefined : own?.locator) ?? {
    ...BARE,
    param: `/${route.steps.lastIndexOf(undefined)}`,
    field: keyField,
  };
  const like = learnt
    .filter(({ shape, route: { operation } }) => shape && !operation)
    .sort((a, b) => Number(b.kind === "read") - Number(a.kind === "read"))[0];
  const write = learnt.find(({ prefix, route: { operation } }) => prefix !== undefined && !operation);
  const rows = list.listings.flatMap((listing) => listing.rows.map((row) => ({ ...row, wrapper: undefined })));
  const wrapping = like?.template.path?.length ? `${nameOf(like.template.path)}.` : "";
  const assume = (kind: ItemEndpoint["kind"], method: string, assumed: number): ItemEndpoint => ({
    kind,
    assumed,
    route: { ...(kind === "create" ? list.route : route), method },
    locator: kind === "create" ? undefined : locator,
    fixed: new Map(),
    mapping: new Map([...(write?.mapping ?? [])].filter(([name]) => name[0] !== "/")),
    prefix: write?.prefix ?? wrapping,
    keepsAnything: write?.keepsAnything ?? true,
    replaces: method === "PUT",
    effects: new Map(kind === "create" ? [[keyField, { kind: "unique" }], ...typeOf(sightings.samples)] : []),
    template: like?.template ?? {
      exchange: (list.listings[0] as (typeof list.listings)[number]).exchange,
      key: "",
      path: [],
    },
    shape: kind === "delete" ? undefined : (like?.shape ?? Shape.of(rows, sightings, false)),
  });
  const wasRecorded = (one: Route): boolean =>
    exchanges.some(({ call }) => call.method === one.method && fitsTemplate(one, call.steps));
  const usual = [
    assume("create", "POST", 201),
    assume("update", "PUT", 200),
    assume("update", "PATCH", 200),
    assume("delete", "DELETE", 204),
  ];
  const isKnown = (one: ItemEndpoint): boolean =>
    learnt.some((other) => idOfRoute(other.route) === idOfRoute(one.route));
  const isPutOfNew = ({ route: { method } }: ItemEndpoint): boolean =>
    method === "PUT" &&
    learnt.some((other) => other.kind === "create" && other.route.method === method) &&
    !learnt.some((other) => other.kind === "update" && other.route.method === method);
  const read = declared && assume("read", "GET", 200);
  return [
    ...usual.filter((one) => !wasRecorded(one.route) || isPutOfNew(one)),
    ...(read && !isKnown(read) ? [read] : []),
  ];
}

function typeOf(samples: Fields): [string, SideEffect][] {
  const source = samples.get(TYPE_FIELD);
  return source ? [[TYPE_FIELD, { kind: "set", source }]] : [];
}
