import { pathKey } from "../../../messages/http/address.js";
import { verbOf } from "../../../messages/http/request.js";
import { MASK, templateOf } from "../../../messages/mask/mask.js";
import { withoutSockJsSession } from "../../../messages/protocols/sockets/sockjs.js";
import { present } from "../../../util/data.js";
import { escapeRegex } from "../../../util/text.js";
import { callsOf } from "../../har/batch-calls.js";
import { type Entry, gradeOf } from "../../har/entry.js";
import { GRADE } from "../../har/problems.js";
import type { RequestParser } from "../request/parser.js";
import { declaredPattern, guessedPattern, type PathPattern } from "../request/path-patterns.js";
import { RecordedRoute } from "./route.js";

export const ANY_HOST = "*";

const keyOfPath = (verb: string, path: string): string =>
  pathKey(verb === "WebSocket" ? withoutSockJsSession(path) : path);

/** Most paths have one entry and are never asked for, so that entry stands in for its route until then. */
type Slot = RecordedRoute | Entry;

const entriesIn = (slot: Slot): Entry[] => (slot instanceof RecordedRoute ? slot.entries : [slot]);

/** Every entry, by method, host and path. */
export class Catalog {
  readonly #slots = new Map<string, Map<string, Map<string, Slot>>>();
  /** By method and path, the routes for any host. Each is built when it is first needed. */
  readonly #onAnyHost = new Map<string, Map<string, RecordedRoute>>();
  /** Paths with 1.0.0's mask in them, which matches any step. */
  readonly #masked = new Map<string, RegExp>();
  /** Paths that had a secret in them, in recorded order. */
  readonly withMasks = new Set<string>();
  /** The paths of `--proxy` that entries were recorded under. */
  readonly bases = new Set<string>();
  readonly hostsWithPages = new Set<string>();

  /** By method and host, then by pattern. Each is built when it is first needed. */
  readonly #byPattern = new Map<string, Map<string, RecordedRoute>>();

  constructor(
    private readonly parser: RequestParser,
    private readonly timeOf: (entry: Entry) => number,
    private readonly declaredPaths: readonly string[] = [],
  ) {}

  add(entry: Entry): void {
    if (gradeOf(entry) === GRADE.skipped) return;
    this.#byPattern.clear();
    if (entry.recordInfo?.base) this.bases.add(entry.recordInfo.base);
    if (entry.isPage) this.hostsWithPages.add(entry.address.host);
    this.#addOne(entry);
    for (const call of callsOf(entry)) this.#addOne(call);
  }

  #addOne(entry: Entry): void {
    const path = keyOfPath(verbOf(entry), entry.address.path);
    if (templateOf(path)) this.withMasks.add(path);
    else if (path.includes(MASK))
      this.#masked.set(path, new RegExp(`^${path.split(MASK).map(escapeRegex).join("[^/]+")}$`));
    const { host } = entry.address;
    const hosts = this.#slots.getOrInsertComputed(verbOf(entry), () => new Map<string, Map<string, Slot>>());
    const paths = hosts.getOrInsertComputed(host, () => new Map<string, Slot>());
    const route = this.#routeAt(verbOf(entry), path, host);
    if (route) route.add(entry);
    else paths.set(path, entry);
    const onAnyHost = this.#onAnyHost.get(verbOf(entry));
    const shared = onAnyHost?.get(path);
    if (shared?.host === ANY_HOST) shared.add(entry);
    else onAnyHost?.delete(path);
  }

  remove(entries: readonly Entry[]): void {
    const gone = new Set(entries);
    this.#byPattern.clear();
    const routes = [...entries, ...entries.flatMap(callsOf)].flatMap((entry) =>
      [entry.address.host, ANY_HOST].map((host) => this.route(verbOf(entry), entry.address.path, host)),
    );
    for (const route of new Set(routes)) route?.remove(gone, this.timeOf);
  }

  route(verb: string, path: string, host: string): RecordedRoute | undefined {
    const route = this.#routeAt(verb, path, host) ?? this.#routeAt(verb, keyOfPath(verb, path), host);
    if (route) return route;
    for (const [masked, pattern] of this.#masked) {
      const other = pattern.test(pathKey(path)) && this.#routeAt(verb, masked, host);
      if (other) return other;
    }
    return undefined;
  }

  #routeAt(verb: string, path: string, host: string): RecordedRoute | undefined {
    if (host === ANY_HOST) return this.#routeOnAnyHost(verb, path);
    const paths = this.#slots.get(verb)?.get(host);
    const slot = paths?.get(path);
    if (!slot || slot instanceof RecordedRoute) return slot;
    const route = this.#routeOf([slot], host);
    paths?.set(path, route);
    return route;
  }

  /** While one host has the path, its route serves for any host too. */
  #routeOnAnyHost(verb: string, path: string): RecordedRoute | undefined {
    const known = this.#onAnyHost.get(verb)?.get(path);
    if (known) return known;
    const routes = present([...(this.#slots.get(verb)?.keys() ?? [])].map((host) => this.#routeAt(verb, path, host)));
    const route = routes.length > 1 ? this.#routeOf(routes.flatMap(entriesIn), ANY_HOST) : routes[0];
    if (route) this.#onAnyHost.getOrInsertComputed(verb, () => new Map<string, RecordedRoute>()).set(path, route);
    return route;
  }

  #routeOf(entries: Entry[], host: string, patternOf?: (path: string) => PathPattern | undefined): RecordedRoute {
    const route = new RecordedRoute(this.parser, host, patternOf);
    for (const entry of entries.sort((a, b) => this.timeOf(a) - this.timeOf(b))) route.add(entry);
    return route;
  }

  /** The entries of all paths that differ from this one only in steps which are declared fresh, or else look so. */
  routeByPattern(verb: string, path: string, host: string, kind: "declared" | "guessed"): RecordedRoute | undefined {
    const patternOf =
      kind === "guessed"
        ? guessedPattern
        : (one: string): PathPattern | undefined => declaredPattern(this.declaredPaths, one);
    const hosts = this.#slots.get(verb);
    const pattern = hosts && (host === ANY_HOST || hosts.has(host)) ? patternOf(path) : undefined;
    if (!hosts || !pattern) return undefined;
    const routes = this.#byPattern.getOrInsertComputed(`${kind} ${verb} ${host}`, () => {
      const lists = new Map<string, Entry[][]>();
      for (const paths of host === ANY_HOST ? hosts.values() : present([hosts.get(host)])) {
        for (const [one, slot] of paths) {
          const key = patternOf(one)?.key;
          if (key !== undefined) lists.getOrInsert(key, []).push(entriesIn(slot));
        }
      }
      return new Map([...lists].map(([key, entries]) => [key, this.#routeOf(entries.flat(), host, patternOf)]));
    });
    return routes.get(pattern.key);
  }

  /** The methods that were recorded on a path, on any host. */
  verbsAt(path: string): string[] {
    return [...this.#slots.keys()].filter((verb) => this.route(verb, path, ANY_HOST));
  }

  /** Of one method, or of all. A path comes once for each method and host that has it. */
  *paths(verb?: string): Generator<string> {
    for (const [one, hosts] of this.#slots)
      for (const paths of (verb ?? one) === one ? hosts.values() : []) yield* paths.keys();
  }
}
