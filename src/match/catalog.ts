import { type Address, pathKey } from "../core/address.js";
import { getOrAdd } from "../core/data.js";
import { MASK } from "../core/mask.js";
import { escapeRegex } from "../core/text.js";
import { type Entry, gradeOf } from "../har/entry.js";
import { GRADE } from "../har/problems.js";
import { Route } from "./route.js";
import type { Shaper } from "./shape.js";

export const ANY_HOST = "*";

/** A WebSocket's handshake is a GET, but never stands in for one. */
export function verbOf({ method, websocket }: { method: string; websocket: boolean }): string {
  return websocket ? "WebSocket" : method;
}

/** Every entry, by path, method and host. */
export class Catalog {
  readonly #paths = new Map<string, Map<string, Map<string, Route>>>();
  /** Paths that had a credential in them. */
  readonly #masked = new Map<string, RegExp>();

  constructor(private readonly shaper: Shaper) {}

  add(entry: Entry): void {
    if (gradeOf(entry) === GRADE.skipped) return;
    const path = pathKey(entry.address.path);
    if (path.includes(MASK)) this.#masked.set(path, new RegExp(`^${path.split(MASK).map(escapeRegex).join("[^/]+")}$`));
    const hosts = getOrAdd(
      getOrAdd(this.#paths, path, () => new Map()),
      verbOf(entry),
      () => new Map(),
    );
    for (const host of [entry.address.host, ANY_HOST]) {
      // While one host has the path, its route serves for any host too.
      if (host === ANY_HOST && hosts.size === 1) continue;
      const isNew = !hosts.has(host);
      const route = getOrAdd(hosts, host, () => new Route(this.shaper));
      if (isNew && host === ANY_HOST)
        for (const earlier of hosts.values().next().value?.entries ?? []) route.add(earlier);
      route.add(entry);
    }
  }

  remove(entries: readonly Entry[]): void {
    const gone = new Set(entries);
    const routes = entries.flatMap((entry) =>
      [entry.address.host, ANY_HOST].map((host) => this.route(verbOf(entry), entry.address.path, host)),
    );
    for (const route of new Set(routes)) route?.remove(gone);
  }

  route(verb: string, path: string, host: string): Route | undefined {
    const hosts = this.verbsAt(path)?.get(verb);
    return hosts?.get(host) ?? (host === ANY_HOST ? hosts?.values().next().value : undefined);
  }

  /** For each method recorded on a path, its routes by host. */
  verbsAt(path: Address["path"]): Map<string, Map<string, Route>> | undefined {
    const key = pathKey(path);
    const verbs = this.#paths.get(key);
    if (verbs) return verbs;
    for (const [masked, pattern] of this.#masked) if (pattern.test(key)) return this.#paths.get(masked);
    return undefined;
  }

  paths(): IterableIterator<string> {
    return this.#paths.keys();
  }
}
