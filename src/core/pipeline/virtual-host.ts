import type { Settings } from "../config/settings.js";
import { hostMatches, hostnameOf, isLoopback, type Origin, portOf, socketHost } from "../messages/http/address.js";
import type { OriginMap } from "./rewrite/origin-map.js";

export interface HostOptions {
  readonly origins: OriginMap;
  readonly settings: Pick<Settings, "host" | "allowedHosts">;
}

const IP_ADDRESS = /^(?:\d{1,3}(?:\.\d{1,3}){3}|\[[\da-f:.]+\])$/i;

function isOwnName({ host, allowedHosts }: HostOptions["settings"], asked: Origin): boolean {
  const hostname = hostnameOf(asked.host);
  return (
    isLoopback(hostname) ||
    IP_ADDRESS.test(hostname) ||
    hostname === host?.toLowerCase() ||
    allowedHosts.some((name) => hostMatches(name.replace(/^\./, "*."), asked))
  );
}

/** What a host name means to this server. `own` is true for its own address, where the control routes are. */
export interface VirtualHost {
  readonly own: boolean;
  /** The recorded origin that the name stands for; undefined if it stands for itself. */
  readonly origin?: Origin;
  readonly home?: Origin;
  readonly main?: Origin;
}

/** Undefined for a name that a direct request may not use, as in DNS rebinding. `port` is the server's own. */
export function virtualHostOf(
  { origins, settings }: HostOptions,
  given: Origin,
  isDirect: boolean,
  port: number,
): VirtualHost | undefined {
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
