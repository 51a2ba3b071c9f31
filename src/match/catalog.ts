import { type Entry, gradeOf } from "../har/entry.js";
import { GRADE } from "../har/problems.js";
import { pathKey } from "../http/address.js";
import { MASK, templateOf } from "../mask/mask.js";
import { getOrAdd } from "../util/data.js";
import { escapeRegex } from "../util/text.js";
import type { RequestParser } from "./request-parser.js";
import { Route } from "./route.js";

export const ANY_HOST = "*";

/** A WebSocket's handshake is a GET, but never stands in for one. */
export function verbOf({ method, websocket }: { method: string; websocket: boolean }): string {
  return websocket ? "WebSocket" : method;
}

/** Every entry, by method, host and path. */
export class Catalog {
  readonly #routes = new Map<string, Map<string, Map<string, Route>>>();
  /** Paths with 1.0.0's mask in them, which matches any step. */
  readonly #masked = new Map<string, RegExp>();
  /** Paths that had a secret in them, in recorded order. */
  readonly withMasks = new Set<string>();

  constructor(private readonly parser: RequestParser) {}

  add(entry: Entry): void {
    if (gradeOf(entry) === GRADE.skipped) return;
    const path = pathKey(entry.address.path);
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

  remove(entries: readonly Entry[]): void {
    const gone = new Set(entries);
    const routes = entries.flatMap((entry) =>
      [entry.address.host, ANY_HOST].map((host) => this.route(verbOf(entry), entry.address.path, host)),
    );
    for (const route of new Set(routes)) route?.remove(gone);
  }

  route(verb: string, path: string, host: string): Route | undefined {
    const paths = this.#routes.get(verb)?.get(host);
    const route = paths?.get(path) ?? paths?.get(pathKey(path));
    if (route || !paths) return route;
    for (const [masked, pattern] of this.#masked)
      if (paths.has(masked) && pattern.test(pathKey(path))) return paths.get(masked);
    return undefined;
  }

  /** The methods that were recorded on a path, on any host. */
  verbsAt(path: string): string[] {
    return [...this.#routes.keys()].filter((verb) => this.route(verb, path, ANY_HOST));
  }

  *paths(): Generator<string> {
    for (const hosts of this.#routes.values()) yield* hosts.get(ANY_HOST)?.keys() ?? [];
  }
}
