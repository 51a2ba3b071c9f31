import { type Entry, gradeOf, isUsable, requestHeadersOf } from "../har/entry.js";
import { GRADE } from "../har/problems.js";
import { pathKey } from "../http/address.js";
import { verbOf } from "../http/request.js";
import { MASK, templateOf } from "../mask/mask.js";
import { splitBatch } from "../protocols/index.js";
import type { Batch } from "../protocols/protocol.js";
import { withoutSockJsSession } from "../protocols/sockjs.js";
import { getOrAdd } from "../util/data.js";
import { escapeRegex } from "../util/text.js";
import { declaredPattern, guessedPattern, type PathPattern } from "./path-patterns.js";
import type { RequestParser } from "./request-parser.js";
import { Route } from "./route.js";

export const ANY_HOST = "*";

const keyOfPath = (verb: string, path: string): string =>
  pathKey(verb === "WebSocket" ? withoutSockJsSession(path) : path);

/** An entry for each call of a recorded batch, as if it had been sent alone. */
export function callsOf(entry: Entry): Entry[] {
  const {
    method,
    address,
    requestBodies: [body],
    status,
  } = entry;
  // Nearly no entry is a batch, and the test for one must not slow the start.
  if (
    !body ||
    (!body.length && !address.search) ||
    !isUsable(entry) ||
    status >= 500 ||
    !entry.mediaType.includes("json")
  )
    return [];
  const batch = splitBatch({
    method,
    path: address.path,
    search: address.search,
    body,
    get headers() {
      return requestHeadersOf(entry);
    },
  });
  return (batch?.calls ?? []).map(({ path, search, body: own }, index) => ({
    ...entry,
    address: { ...address, path, search },
    requestBodies: [own],
    call: { of: entry, batch: batch as Batch, index },
  }));
}

/** Every entry, by method, host and path. */
export class Catalog {
  readonly #routes = new Map<string, Map<string, Map<string, Route>>>();
  /** Paths with 1.0.0's mask in them, which matches any step. */
  readonly #masked = new Map<string, RegExp>();
  /** Paths that had a secret in them, in recorded order. */
  readonly withMasks = new Set<string>();
  /** The paths of `--proxy` that entries were recorded under. */
  readonly bases = new Set<string>();

  /** By method and host, then by pattern. Each is built when it is first needed. */
  readonly #byPattern = new Map<string, Map<string, Route>>();

  constructor(
    private readonly parser: RequestParser,
    private readonly declaredPaths: readonly string[] = [],
  ) {}

  add(entry: Entry): void {
    if (gradeOf(entry) === GRADE.skipped) return;
    this.#byPattern.clear();
    if (entry.upkeep?.base) this.bases.add(entry.upkeep.base);
    this.#addOne(entry);
    for (const call of callsOf(entry)) this.#addOne(call);
  }

  #addOne(entry: Entry): void {
    const path = keyOfPath(verbOf(entry), entry.address.path);
    if (templateOf(path)) this.withMasks.add(path);
    else if (path.includes(MASK))
      this.#masked.set(path, new RegExp(`^${path.split(MASK).map(escapeRegex).join("[^/]+")}$`));
    const hosts = getOrAdd(this.#routes, verbOf(entry), () => new Map<string, Map<string, Route>>());
    const pathsOn = (host: string): Map<string, Route> => getOrAdd(hosts, host, () => new Map());
    const own = getOrAdd(pathsOn(entry.address.host), path, () => new Route(this.parser, entry.address.host));
    own.add(entry);
    // While one host has the path, its route serves for any host too.
    let shared = getOrAdd(pathsOn(ANY_HOST), path, () => own);
    if (shared === own) return;
    if (shared.host !== ANY_HOST) {
      const earlier = shared.entries;
      shared = new Route(this.parser, ANY_HOST);
      for (const other of earlier) shared.add(other);
      pathsOn(ANY_HOST).set(path, shared);
    }
    shared.add(entry);
  }

  remove(entries: readonly Entry[], timeOf: (entry: Entry) => number): void {
    const gone = new Set(entries);
    this.#byPattern.clear();
    const routes = [...entries, ...entries.flatMap(callsOf)].flatMap((entry) =>
      [entry.address.host, ANY_HOST].map((host) => this.route(verbOf(entry), entry.address.path, host)),
    );
    for (const route of new Set(routes)) route?.remove(gone, timeOf);
  }

  route(verb: string, path: string, host: string): Route | undefined {
    const paths = this.#routes.get(verb)?.get(host);
    const route = paths?.get(path) ?? paths?.get(keyOfPath(verb, path));
    if (route || !paths) return route;
    for (const [masked, pattern] of this.#masked)
      if (paths.has(masked) && pattern.test(pathKey(path))) return paths.get(masked);
    return undefined;
  }

  /** The entries of all paths that differ from this one only in steps which are declared fresh, or else look so. */
  routeByPattern(verb: string, path: string, host: string, kind: "declared" | "guessed"): Route | undefined {
    const patternOf =
      kind === "guessed"
        ? guessedPattern
        : (one: string): PathPattern | undefined => declaredPattern(this.declaredPaths, one);
    const paths = this.#routes.get(verb)?.get(host);
    const pattern = paths && patternOf(path);
    if (!paths || !pattern) return undefined;
    const routes = getOrAdd(this.#byPattern, `${kind} ${verb} ${host}`, () => {
      const lists = new Map<string, Entry[][]>();
      for (const [one, { entries }] of paths) {
        const key = patternOf(one)?.key;
        if (key !== undefined) getOrAdd(lists, key, () => []).push(entries);
      }
      return new Map(
        [...lists].map(([key, entries]) => {
          const route = new Route(this.parser, host, patternOf);
          for (const entry of entries.flat().sort((a, b) => a.startedAt - b.startedAt || a.position - b.position))
            route.add(entry);
          return [key, route];
        }),
      );
    });
    return routes.get(pattern.key);
  }

  /** The methods that were recorded on a path, on any host. */
  verbsAt(path: string): string[] {
    return [...this.#routes.keys()].filter((verb) => this.route(verb, path, ANY_HOST));
  }

  *paths(): Generator<string> {
    for (const hosts of this.#routes.values()) yield* hosts.get(ANY_HOST)?.keys() ?? [];
  }
}
