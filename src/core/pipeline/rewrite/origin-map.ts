import type { Settings } from "../../config/settings.js";
import { type Address, hostnameOf, isLoopbackHost, type Origin, parseAddress } from "../../messages/http/address.js";
import type { LocalView } from "../../messages/http/request.js";
import { type Entry, isUsable } from "../../model/har/entry.js";
import { present } from "../../util/data.js";
import { once } from "../../util/lazy.js";
import { HOST_PREFIX, HostsByPath } from "./one-name.js";

function commonest(origins: readonly Origin[]): Origin | undefined {
  const counts = new Map<string, { origin: Origin; count: number }>();
  for (const address of origins)
    if (address.host) counts.getOrInsertComputed(address.host, () => ({ origin: address, count: 0 })).count++;
  return [...counts.values()].sort((a, b) => b.count - a.count)[0]?.origin;
}

/** The first usable page, from the `main` origin if that has one. */
export function firstPage(entries: readonly Entry[], main?: Origin): Entry | undefined {
  const pages = entries.filter(({ isPage }) => isPage);
  const own = pages.filter(({ address }) => address.host === main?.host);
  return own.find(isUsable) ?? pages.find(isUsable) ?? pages[0];
}

/** When the recorded visit began. */
export function startOf(entries: readonly Entry[]): number | undefined {
  return (firstPage(entries) ?? entries[0])?.startedAt;
}

const refererOf = (entry: Entry): Address | undefined =>
  parseAddress(/^referer:(.*)/m.exec(entry.requestHeaders)?.[1] ?? "");

/** The first page's origin. If that is unusable or a frame in another site, the one that most `Referer`s name. */
function mainOriginOf(entries: readonly Entry[], recorded: ReadonlyMap<string, Origin>): Origin | undefined {
  const page = firstPage(entries);
  const parent = page && refererOf(page)?.host;
  const isFrame =
    parent !== undefined &&
    parent !== page?.address.host &&
    recorded.has(parent) &&
    !page?.requestHeaders.includes("sec-fetch-dest:document");
  if (page && isUsable(page) && !isFrame) return page.address;
  const referers = present(entries.map(refererOf)).filter(({ host }) => recorded.has(host));
  return recorded.get(commonest(referers)?.host ?? "") ?? page?.address;
}

/** The recorded hosts, and the local names that stand for them when there is no proxy. */
export class OriginMap {
  /** What this server's own name stands for. */
  readonly main: Origin | undefined;
  /** By host. A host that responded over both schemes counts as https. */
  readonly #recorded = new Map<string, Origin>();
  readonly #responding = new Set<string>();
  readonly #byName = new Map<string, string>();
  readonly #labels = new Map<string, string>();
  readonly #byLabel = new Map<string, string>();
  /** The live server, if it isn't recorded: it stands in for the main origin. */
  readonly #alias: string | undefined;
  readonly #byPath: () => HostsByPath;

  constructor(entries: readonly Entry[], chosen: string | undefined, live: URL | undefined) {
    this.#byPath = once(() => new HostsByPath(entries));
    for (const entry of entries) if (entry.address.host) this.add(entry.address, isUsable(entry) && !entry.redirect);
    const liveOrigin = live && parseAddress(live.href);
    const recordedLive = liveOrigin && this.#recorded.get(liveOrigin.host);
    const given = chosen === undefined ? undefined : parseAddress(chosen);
    const guessed =
      (firstPage(entries) || !recordedLive ? mainOriginOf(entries, this.#recorded) : undefined) ??
      recordedLive ??
      this.#recorded.get(commonest(entries.map(({ address }) => address))?.host ?? "");
    const main = given ?? guessed ?? liveOrigin;
    this.main = main && { scheme: main.scheme, host: main.host };
    if (main && !this.has(main.host)) this.add(main, true);
    this.#alias = recordedLive ? undefined : liveOrigin?.host;
  }

  get size(): number {
    return this.#recorded.size;
  }

  add({ scheme, host }: Origin, responds: boolean): void {
    const known = this.#recorded.get(host);
    const isBetter = responds && (scheme === "https" || !this.#responding.has(host));
    if (!known || (isBetter && known.scheme !== scheme)) this.#recorded.set(host, { scheme, host });
    if (responds) this.#responding.add(host);
    if (known) return;
    let label = host
      .replace(/^\[(.*)\]/, "ip6-$1")
      .replaceAll(":", "-")
      .replace(/\.$/, "");
    while (this.#byLabel.has(label)) label += "-x";
    this.#labels.set(host, label);
    this.#byLabel.set(label, host);
    this.#byName.getOrInsertComputed(hostnameOf(host), () => host);
  }

  has(host: string): boolean {
    return this.#recorded.has(host);
  }

  firstHosts(count: number): string[] {
    const hosts: string[] = [];
    for (const host of this.#recorded.keys()) if (hosts.push(host) === count) break;
    return hosts;
  }

  origins(): IterableIterator<Origin> {
    return this.#recorded.values();
  }

  /** The recorded origin with this host, or else with this name on any port. */
  named(host: string): Origin | undefined {
    return this.#recorded.get(host) ?? this.#recorded.get(this.#byName.get(hostnameOf(host)) ?? "");
  }

  /** The recorded origin that a name like `cdn.example.com.localhost` stands for. */
  behind(hostname: string): Origin | undefined {
    if (!hostname.endsWith(".localhost")) return undefined;
    const label = hostname.slice(0, -".localhost".length);
    // A script may put a name before that of its own page.
    const below = `${label}.${hostnameOf(this.main?.host ?? "").replace(/^www\./, "")}`;
    return this.#recorded.get(this.#byLabel.get(label) ?? this.#byName.get(label) ?? this.#byName.get(below) ?? "");
  }

  /** The recorded origin that has this label after `HOST_PREFIX`. */
  labelled(label: string): Origin | undefined {
    return this.#recorded.get(this.#byLabel.get(label) ?? "");
  }

  /** What a path means where all hosts have one name: its prefix says, or else, if `byPath`, the recording. */
  atOneName(path: string, byPath: boolean): { origin: Origin; path: string } | undefined {
    const [label = "", ...steps] = path.startsWith(HOST_PREFIX) ? path.slice(HOST_PREFIX.length).split("/") : [];
    const named = this.labelled(label);
    if (named) {
      const rest = `/${steps.join("/")}`;
      // A script may put its base URL before the path of a URL that it was sent.
      return this.atOneName(rest, false) ?? { origin: named, path: rest };
    }
    // The site's first page is the main origin's, even if only another host has one at this path.
    const origin = byPath && path !== "/" ? this.#recorded.get(this.#byPath().hostAt(path) ?? "") : undefined;
    return origin && { origin, path };
  }

  /** What follows `//` in a recorded host's local URLs, which may end in a path. Undefined if it isn't recorded. */
  toLocal(host: string, { home, main, hasOneName }: LocalView): string | undefined {
    if (host === main.host || host === this.#alias) return home.host;
    const label = this.#labels.get(host);
    if (label === undefined) return undefined;
    if (hasOneName) return this.#byPath().ambiguous.has(host) ? home.host + HOST_PREFIX + label : home.host;
    return `${label}.localhost${home.host.slice(hostnameOf(home.host).length)}`;
  }

  /** The other way round. */
  toRecorded(host: string, { home, main }: LocalView): Origin | undefined {
    if (host === home.host) return main;
    const hostname = hostnameOf(host);
    if (host.slice(hostname.length) !== home.host.slice(hostnameOf(home.host).length)) return undefined;
    return hostname === "localhost" || hostname === "127.0.0.1" ? main : this.behind(hostname);
  }

  recordedAddress(address: Address, view: LocalView | undefined): Address {
    const other = view?.hasOneName && address.host === view.home.host && this.atOneName(address.path, view.rewrite);
    if (other) return { ...address, ...other.origin, path: other.path };
    return { ...address, ...(view && this.toRecorded(address.host, view)) };
  }
}

/** Whether a client's calls to this machine concern the replay. Its own local servers are left alone otherwise. */
export function servesLoopback(
  { passthrough, proxy }: Pick<Settings, "passthrough" | "proxy">,
  origins: OriginMap,
): boolean {
  return passthrough || [...origins.origins()].some(({ host }) => isLoopbackHost(host) && host !== proxy?.host);
}
