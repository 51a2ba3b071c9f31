import type { NetworkInterfaceInfo } from "node:os";
import { isLoopback, socketHost } from "../../core/messages/http/address.js";

type Interfaces = NodeJS.Dict<readonly Pick<NetworkInterfaceInfo, "address" | "family" | "internal">[]>;

/** What another device can open, for a server that listens on `host` and calls itself `url`. Undefined on loopback. */
export function networkUrls(host: string | undefined, url: string, interfaces: () => Interfaces): string[] | undefined {
  if (host === undefined || isLoopback(host)) return undefined;
  const listening = host.startsWith("[") ? socketHost(host) : host;
  if (listening !== "0.0.0.0" && listening !== "::") return [url];
  const port = new URL(url).port || "80";
  const addresses = Object.values(interfaces())
    .flatMap((list) => list ?? [])
    // A browser can't name the interface that a link-local IPv6 address needs.
    .filter(
      ({ address, family, internal }) =>
        !internal && (family === "IPv4" || (listening === "::" && !/^fe80:/i.test(address))),
    )
    .toSorted((a, b) => a.family.localeCompare(b.family));
  return addresses.map(({ address, family }) => `http://${family === "IPv6" ? `[${address}]` : address}:${port}`);
}
