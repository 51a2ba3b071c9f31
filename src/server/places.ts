import { isIP } from "node:net";
import type { Settings } from "../config/settings.js";
import { hostMatches, hostnameOf, isLoopback, type Origin, portOf, socketHost } from "../core/address.js";
import type { ReplayRequest } from "../core/request.js";
import type { Site } from "./site.js";

function isOwnName({ allowedHosts }: Settings, asked: Origin): boolean {
  const hostname = hostnameOf(asked.host);
  return (
    isLoopback(hostname) ||
    isIP(socketHost(hostname)) !== 0 ||
    allowedHosts.some((name) => hostMatches(name.replace(/^\./, "*."), asked))
  );
}

/** What a host name means to this server. `own` is true for its own address, where the control routes are. */
export interface Place {
  readonly own: boolean;
  /** The recorded origin that the name stands for; undefined if it stands for itself. */
  readonly origin?: Origin;
  readonly home?: Origin;
  readonly main?: Origin;
}

/** Undefined for a name that a direct request may not use, as in DNS rebinding. `port` is the server's own. */
function findPlace({ origins, settings }: Site, given: Origin, isDirect: boolean, port: number): Place | undefined {
  const asked = { scheme: given.scheme, host: given.host };
  const hostname = hostnameOf(asked.host);
  if (!isDirect && (portOf(asked) !== port || !(isLoopback(hostname) || socketHost(hostname) === settings.host)))
    return { own: false };
  const main = origins.main ?? asked;
  const behind = origins.behind(hostname);
  if (behind)
    return {
      own: false,
      origin: behind,
      main,
      home: { ...asked, host: `localhost${asked.host.slice(hostname.length)}` },
    };
  const own = isOwnName(settings, asked);
  // A hosts file, or curl's -H, can bring a recorded name here. An app can also have been recorded on this very port.
  if (origins.has(asked.host) && !(isDirect && own && portOf(asked) === port))
    return { own: own && portOf(asked) === port };
  if (own) return { own, origin: main, main, home: asked };
  const named = origins.named(asked.host);
  return named && { own, origin: named, main: named, home: asked };
}

/** Makes a request for one of this server's names into one for the recorded origin. */
export function applyPlace({ settings }: Site, request: ReplayRequest, { own, origin, home, main }: Place): void {
  if (!origin || !home || !main) return;
  const { headers, address } = request;
  // A browser's WebSocket handshake has no Sec-Fetch-Dest.
  const isBrowser = headers["sec-fetch-dest"] !== undefined || (request.websocket && headers.origin !== undefined);
  request.local = { home, main, atHome: own, rewrite: settings.rewriteOrigins ?? isBrowser };
  request.address = { scheme: origin.scheme, host: origin.host, path: address.path, search: address.search };
}

/** Remembers the last place, since nearly every request names the same host as the one before it. */
export class Places {
  #last: { site: Site; hosts: number; asked: Origin; isDirect: boolean; place: Place | undefined } | undefined;

  of(site: Site, { asked, arrival }: ReplayRequest, port: number): Place | undefined {
    const last = this.#last;
    const isDirect = arrival === "direct";
    const hosts = site.origins.size;
    const isSameName =
      last?.asked.host === asked.host && last.asked.scheme === asked.scheme && last.isDirect === isDirect;
    if (isSameName && last.site === site && last.hosts === hosts) return last.place;
    const place = findPlace(site, asked, isDirect, site.embedded ? portOf(asked) : port);
    this.#last = { site, hosts, asked, isDirect, place };
    return place;
  }
}
