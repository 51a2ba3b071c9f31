// On another device `*.localhost` is that device, so every recorded host has to be at this server's one name.

import { pathKey } from "../../messages/http/address.js";
import { type Entry, isUsable } from "../../model/har/entry.js";

/** What comes before a host's label, in the path of a host that has to be told from another. */
export const HOST_PREFIX = "/__replay-at/";
const MOST_STEPS = 12;

/** A path, and then each one above it but the root. */
function withParents(path: string): string[] {
  const steps = path.split("/", MOST_STEPS);
  return [path, ...steps.map((_, index) => steps.slice(0, steps.length - index).join("/"))].filter(Boolean);
}

/** Tells recorded hosts apart by their paths. */
export class HostsByPath {
  readonly #hosts = new Map<string, Set<string>>();
  readonly #below = new Map<string, Set<string>>();
  /**
   * The hosts that have a request in common with another, and so need `HOST_PREFIX`. No other gets it, since code that
   * takes a base URL for an origin, as socket.io's does, can't cope with a path.
   */
  readonly ambiguous = new Set<string>();

  constructor(entries: readonly Entry[]) {
    const responding = new Map<string, Set<string>>();
    for (const entry of entries) {
      const { host } = entry.address;
      if (!host || !isUsable(entry)) continue;
      const path = pathKey(entry.address.path);
      this.#hosts.getOrInsertComputed(path, () => new Set()).add(host);
      for (const start of withParents(path)) this.#below.getOrInsertComputed(start, () => new Set()).add(host);
      if (entry.method !== "OPTIONS")
        responding.getOrInsertComputed(`${entry.method} ${path}`, () => new Set()).add(host);
    }
    for (const hosts of responding.values()) if (hosts.size > 1) for (const host of hosts) this.ambiguous.add(host);
  }

  /** The host that has this path, or else the nearest to it, if only one does. */
  hostAt(path: string): string | undefined {
    const key = pathKey(path);
    const nearest = withParents(key).find((start) => this.#below.has(start));
    const [host, other] = this.#hosts.get(key) ?? this.#below.get(nearest ?? "") ?? [];
    return other === undefined ? host : undefined;
  }
}
