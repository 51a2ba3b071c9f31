import type { Field } from "../../../messages/formats/fields.js";
import { pathKey } from "../../../messages/http/address.js";
import { isSafeMethod, verbOf } from "../../../messages/http/request.js";
import type { Difference } from "../../../util/listings.js";
import { levenshtein } from "../../../util/platform.js";
import { type Entry, isUsable } from "../../har/entry.js";
import { ANY_HOST } from "../lookup/catalog.js";
import type { RecordedRoute } from "../lookup/route.js";
import { routesFor } from "../lookup/routes.js";
import type { MatchRequest, NearMiss } from "../match.js";
import type { Parts } from "../parts.js";
import { type FieldDifference, shown } from "../request/difference.js";
import type { ParsedRequest } from "../request/parsed-request.js";
import { rankNeighbors } from "./rank.js";

const MOST_NEIGHBORS = 3;
const MOST_PATHS_COMPARED = 2000;

/** The last step of a path, without the hash that a build puts in it. */
function fileNameOf(path: string): string {
  return path.slice(path.lastIndexOf("/")).replace(/[.-][\w-]{6,}(?=\.\w+$)/, "");
}

function similarPaths(parts: Parts, asked: string): string[] {
  const wanted = asked.slice(-200).toLowerCase();
  const reach = Math.max(wanted.length > 4 ? 3 : 1, wanted.length / 3);
  const scored = new Map<string, number>();
  // The commonest slip is found however many paths there are.
  const toggled = asked.endsWith("/") ? asked.slice(0, -1) : `${asked}/`;
  if (toggled && parts.catalog.verbsAt(toggled).length) scored.set(toggled, 0);
  let compared = 0;
  for (const path of parts.catalog.paths()) {
    if (++compared > MOST_PATHS_COMPARED) break;
    if (path === asked || path === toggled) continue;
    const other = path.slice(-200).toLowerCase();
    const sameName = wanted.includes(".") && fileNameOf(other) === fileNameOf(wanted);
    const distance = Math.abs(other.length - wanted.length) > reach ? Infinity : levenshtein().distance(wanted, other);
    if (distance <= reach || sameName) scored.set(path, Math.min(distance, reach));
  }
  return [...scored]
    .sort((a, b) => a[1] - b[1])
    .slice(0, MOST_NEIGHBORS)
    .map(([path]) => path);
}

/** The paths of the same method that have another id in one step, as `PUT /posts/2` has for `PUT /posts/1`. */
function siblingPaths(parts: Parts, { verb, address }: MatchRequest): string[] {
  const wanted = pathKey(address.path).split("/");
  const siblings: string[] = [];
  let compared = 0;
  for (const path of parts.catalog.paths(verb)) {
    if (++compared > MOST_PATHS_COMPARED || siblings.length === MOST_NEIGHBORS) break;
    const steps = path.split("/");
    const [index = 0, other] = wanted.flatMap((step, at) => (step === steps[at] ? [] : at));
    const areIds = !isSafeMethod(verb) || [wanted, steps].every((all) => /^[^.]*\d[^.]*$/.test(all[index] ?? ""));
    if (steps.length === wanted.length && index > 1 && other === undefined && areIds) siblings.push(path);
  }
  return siblings;
}

/** The request's own routes, then those for other ids, then other methods and hosts on its path, then paths that are spelled alike. */
function* routesNear(parts: Parts, asked: MatchRequest): Generator<RecordedRoute> {
  yield* routesFor(parts, asked);
  function* routesAt(path: string): Generator<RecordedRoute> {
    const verbs = parts.catalog.verbsAt(path).sort((a, b) => Number(b === asked.verb) - Number(a === asked.verb));
    for (const host of [asked.address.host, ANY_HOST])
      yield* verbs.flatMap((verb) => parts.catalog.route(verb, path, host) ?? []);
  }
  for (const path of siblingPaths(parts, asked))
    yield* routesFor(parts, { ...asked, address: { ...asked.address, path } });
  yield* routesAt(asked.address.path);
  for (const path of similarPaths(parts, pathKey(asked.address.path))) yield* routesAt(path);
}

export function nearMisses(parts: Parts, asked: MatchRequest): NearMiss[] {
  const { parser, picker, masker } = parts;
  const withNoise = (entry: Entry): readonly FieldDifference[] =>
    picker.compare(parser.ofEntry(entry)[0] as ParsedRequest, parser.parse(asked), asked).differences;
  const found = new Map<Entry, NearMiss>();
  for (const route of routesNear(parts, asked)) {
    for (const {
      neighbor: { group },
      differences,
    } of rankNeighbors(route, parser.parse(asked), asked, picker).slice(0, MOST_NEIGHBORS)) {
      const entry = group.entries.find(isUsable) ?? (group.entries[0] as Entry);
      // Only an exact match misses over noise, and then the noise is what to name.
      const inner = shown(differences.length ? differences : withNoise(entry), masker);
      const [askedFields, recordedFields] = [asked, entry].map(({ address }): Field[] => [
        { location: "path", name: "", value: pathKey(address.path) },
      ]);
      const path = {
        field: "path",
        asked: null,
        recorded: null,
        askedFields: askedFields ?? [],
        recordedFields: recordedFields ?? [],
      };
      const outer: Difference[] = [
        { field: "method", asked: asked.verb, recorded: verbOf(entry) },
        {
          field: "host",
          asked: asked.address.host,
          recorded: asked.anyHost ? asked.address.host : entry.address.host,
        },
        ...shown([path], masker),
      ];
      if (!found.has(entry))
        found.set(entry, {
          entry,
          differences: [...outer.filter((one) => one.asked !== one.recorded), ...inner],
        });
      if (found.size === MOST_NEIGHBORS) return [...found.values()];
    }
  }
  return [...found.values()];
}
