// Where the nearest entry is no stand-in at all, and a miss is the cheaper mistake.

import { type Field, idOf, plainValueOf, shortNameOf } from "../../../messages/formats/fields.js";
import { isNavigation } from "../../../messages/http/request.js";
import { inlineArgumentsOf } from "../../../messages/protocols/rpc/graphql-arguments.js";
import type { Entry } from "../../har/entry.js";
import type { RecordedValue } from "../../timeline/items/other-item.js";
import type { RecordedRoute } from "../lookup/route.js";
import type { MatchRequest } from "../match.js";
import { OWN_TIME_MS } from "../request/changing-fields.js";
import type { BindableDifference } from "../request/difference.js";
import { mayBeBuildHash } from "../request/path-patterns.js";
import type { Binding } from "../values/binding.js";
import type { Provenance } from "../values/provenance.js";
import { timesOf } from "./distance.js";

const MOST_ENTRIES_COMPARED = 200;
const MOST_WORDS_TRIED = 5;
const ROUTE = /^\/[\w/.:@~-]*$|^[a-z][\w.-]*(?:\/[a-z][\w.-]*)+$/;
const WORD = /^[a-z][a-z_.-]{1,40}$/i;

const isInUrlOrForm = ({ location, isJson }: Field): boolean =>
  !isJson && (location === "query" || location === "form");

/** The recorded entries of a route, by the word that each has in a parameter. Undefined unless all its values are words. */
function entriesByWord(field: Field, route: RecordedRoute): Entry[][] | undefined {
  if (!isInUrlOrForm(field) || !WORD.test(field.value ?? "")) return undefined;
  const valueIn = (entry: Entry): string | undefined =>
    route.parse(entry).fields.find((one) => idOf(one) === idOf(field))?.value;
  const byValue = Map.groupBy(route.entries.slice(0, MOST_ENTRIES_COMPARED), valueIn);
  byValue.delete(undefined);
  const areWords = [...byValue.keys()].every((value = "") => WORD.test(value));
  return areWords && byValue.size > 1 ? [...byValue.values()] : undefined;
}

/**
 * A route is a path. An action is a word whose recorded values get different types of response, as searches for
 * different words never do.
 */
function choosesHandler({ askedFields, recordedFields }: BindableDifference, route: RecordedRoute): boolean {
  const fields = [...askedFields, ...recordedFields];
  if (!fields[0] || !isInUrlOrForm(fields[0])) return false;
  // A route comes first in its query. A path that comes later, or on the way to a redirect, says where the user was or will go.
  const [first] = route.entries;
  const isFirst = first?.address.search.startsWith(`?${fields[0].name}=`) && !first.redirect;
  if (isFirst && askedFields.length && recordedFields.length && fields.every(({ value = "" }) => ROUTE.test(value)))
    return true;
  const groups = entriesByWord(fields[0], route) ?? [];
  const types = new Set(
    groups.map((entries) => entries.find(({ status }) => status === 200)?.mediaType).filter(Boolean),
  );
  return types.size > 1;
}

export function mayCross(difference: BindableDifference, route: RecordedRoute, { address }: MatchRequest): boolean {
  const [field] = [...difference.askedFields, ...difference.recordedFields];
  // Nothing is known of a body past a limit, so the client is told of the limit instead.
  if (field?.isOverLimit && !difference.recordedFields.length) return false;
  if (field?.location === "header") return difference.bindings !== undefined;
  if (difference.bindings || timesOf(difference)) return true;
  if (field?.location !== "path") return !choosesHandler(difference, route);
  const isOnlyPath = route.entries.every((entry) => entry.address.path === route.entries[0]?.address.path);
  return isOnlyPath && mayBeBuildHash(address.path, field.value ?? "");
}

/** Whether the browser's own window would show another page under this URL. A redirect shows nothing. */
export function isOtherPage(
  entry: Entry,
  differences: readonly BindableDifference[],
  { verb, headers }: MatchRequest,
): boolean {
  if (verb !== "GET" || !isNavigation(headers) || /frame/.test(headers["sec-fetch-dest"] ?? "")) return false;
  return differences.some(
    ({ bindings }) => !bindings || (!entry.redirect && bindings.some(({ evidence }) => evidence === "shape")),
  );
}

/** For each parameter in which the request has another word, one recorded entry for each word. */
export function alternativesIn(differences: readonly BindableDifference[], route: RecordedRoute): Entry[][] {
  return differences.slice(0, MOST_WORDS_TRIED).flatMap(({ askedFields: [field], recordedFields }) => {
    const groups = field && recordedFields.length ? entriesByWord(field, route) : undefined;
    return groups ? [groups.flatMap((entries) => entries.find(({ status }) => status === 200) ?? [])] : [];
  });
}

/** Whether a write's URL names another thing or action than the recorded one. A POST's path may only have the client's own session in it. */
export function isOtherUrl(difference: BindableDifference, write: Entry, provenance: Provenance): boolean {
  const [asked, recorded] = [difference.askedFields[0], difference.recordedFields[0]];
  if (!asked || !recorded || (recorded.location !== "path" && recorded.location !== "query")) return false;
  if (write.method !== "POST") return recorded.location === "path" || !timesOf(difference);
  if (recorded.location === "query") return WORD.test(asked.value ?? "") && WORD.test(recorded.value ?? "");
  const isItem = (binding: Binding): boolean =>
    binding.evidence === "declared" || provenance.usesOf(binding.recorded).bodies > 0;
  return difference.bindings?.some(isItem) ?? false;
}

/** Whether a difference is only that each request has its own time. */
export function isOwnTime(difference: BindableDifference, { startedAt }: Entry): boolean {
  return (
    timesOf(difference)?.every(
      ([asked, recorded]) => asked === recorded || Math.abs(recorded - startedAt) <= OWN_TIME_MS,
    ) ?? false
  );
}

/** The values in which a recorded write differs from the client's, unless it has them in another place too. */
export function valuesThatDiffer(
  differences: readonly BindableDifference[],
  write: Entry,
  fields: readonly Field[],
): RecordedValue[] {
  const differing = differences.filter((one) => one.askedFields.length && !timesOf(one));
  const elsewhere = new Set([
    ...write.address.path.split("/"),
    ...fields
      .filter(
        (field) => !differences.some(({ recordedFields }) => recordedFields.some((one) => idOf(one) === idOf(field))),
      )
      .map(plainValueOf),
  ]);
  return differing
    .flatMap(({ askedFields, recordedFields }) =>
      recordedFields.flatMap((field) => valuesIn(field, askedFields[0] as Field)),
    )
    .filter(({ value }) => !elsewhere.has(value));
}

/** A GraphQL document may have its arguments in it. */
function valuesIn(recorded: Field, asked: Field): RecordedValue[] {
  if (!recorded.isDocument) return [{ name: shortNameOf(recorded), value: plainValueOf(recorded) }];
  const others = inlineArgumentsOf(asked);
  return inlineArgumentsOf(recorded).flatMap(({ name, source, text }, index) =>
    name === others[index]?.name && source !== others[index].source ? { name, value: text } : [],
  );
}
