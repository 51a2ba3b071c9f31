import type { Areas } from "../../model/collections/areas.js";
import { describeRoute } from "../../model/collections/call.js";
import type { Filter } from "../../model/collections/list-rule.js";
import type { ItemEndpoint, ListEndpoint } from "../../model/collections/model.js";
import { labelOf } from "../../model/har/entry.js";
import { present } from "../../util/data.js";
import type { CollectionsListing } from "../../util/listings.js";
import type { ItemChanges } from "./changes.js";

const paramOf = (name: string): string => (name[0] === "/" ? `step ${name.slice(1)} of the path` : name);

function describeFilter({ param, test, fields, only }: Filter): string {
  const does =
    test === "is"
      ? "filters on"
      : test.startsWith("contains")
        ? "searches"
        : `is the ${test === "is at least" ? "lower" : "upper"} bound for`;
  return `${paramOf(param)} ${does} ${fields.join(", ")}${only ? ", with its recorded values only" : ""}`;
}

function describeList({ route, rule, formulas }: ListEndpoint): string {
  const { start, limit } = rule.paging;
  const { by, isNewestFirst } = rule.order;
  const facts = present([
    ...rule.filters.map(describeFilter),
    rule.sorts.size > 0 && `${rule.sortParams.join(" with ")} sorts`,
    start && `${start.param} is the ${{ item: "offset", page: "page", cursor: "cursor" }[start.unit]}`,
    limit && `${limit.param} ${limit.unit === "size" ? "is the size of a page" : "says where a page ends"}`,
    ...(formulas.total === undefined ? [] : [`${formulas.total} is the total`]),
    by ? `the usual order is by ${by.field}` : `new items go ${isNewestFirst ? "first" : "last"}`,
  ]);
  return `${describeRoute(route)} lists the items: ${facts.join("; ")}`;
}

function describeEndpoint({ route, kind, assumed, template }: ItemEndpoint): string {
  return `${describeRoute(route)} ${kind}s an item (${assumed ? "assumed" : labelOf(template.exchange.entry)})`;
}

/** What was learnt and what was refused. It reads all that it hasn't read yet. */
export async function listCollections(
  areas: Areas,
  conceal: (text: string) => string,
  changes?: ItemChanges,
): Promise<CollectionsListing> {
  const all = await areas.learnAll();
  return {
    collections: all.flatMap(({ host, lessons }) =>
      (lessons?.collections ?? []).map((collection) => ({
        host,
        name: conceal(collection.name),
        key: collection.keyField ?? null,
        items: changes?.storeOf(collection).all().length ?? collection.items.size,
        isChanged: changes?.hasDeparted(collection) ?? false,
        learnt: [...collection.lists.map(describeList), ...collection.endpoints.map(describeEndpoint)].map(conceal),
        refused: collection.refused.map(conceal),
      })),
    ),
    refused: all.flatMap(({ host, lessons }) => (lessons?.refused ?? []).map((why) => ({ host, why: conceal(why) }))),
  };
}
