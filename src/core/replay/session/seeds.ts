import type { StorageState } from "../../config/storage-state.js";
import { hostnameOf } from "../../messages/http/address.js";
import { cookiesIn, type Header, headerValue } from "../../messages/http/headers.js";
import { type Entry, requestHeadersOf } from "../../model/har/entry.js";
import { present } from "../../util/data.js";

/** A cookie that a browser is given at the start. A `domain` that begins with a dot covers the hosts below it. */
export type Seed = StorageState["cookies"][number];

const YEAR_SECONDS = 365 * 86_400;

/**
 * The cookies that the recorded browser had from before, by host name: the first request to that host carried them, and
 * no earlier response had set them. One that shows up later was set by a script, which will do so again.
 */
export function carriedCookies(entries: readonly Entry[]): Map<string, Seed[]> {
  const seeds = new Map<string, Seed[]>();
  const [set, visited] = [new Set<string>(), new Set<string>()];
  for (const entry of entries) {
    const domain = hostnameOf(entry.address.host);
    // A preflight has no cookies, nor has a redirect that the browser made by itself.
    if (!visited.has(domain) && entry.method !== "OPTIONS" && entry.problem?.kind !== "browser-redirect") {
      visited.add(domain);
      const carried = cookiesIn(requestHeadersOf(entry).cookie).filter(([name]) => !set.has(name));
      const secure = entry.address.scheme === "https";
      if (carried.length)
        seeds.set(
          domain,
          [...new Map(carried)].map(([name, value]) => ({ name, value, domain, path: "/", secure })),
        );
    }
    for (const name of entry.cookiesSet ? entry.cookiesSet.split(";") : []) set.add(name);
  }
  return seeds;
}

export function isFor({ domain }: Seed, hostname: string): boolean {
  return domain === hostname || (domain.startsWith(".") && `.${hostname}`.endsWith(domain));
}

/** It lasts, whatever its recorded end, since a browser is seeded only once. */
export function setCookieFor({ name, value, domain, path, httpOnly, secure }: Seed): Header {
  const clean = (text: string): string => text.replace(/[;\r\n\0]/g, encodeURIComponent);
  const attributes = [
    `Path=${clean(path)}`,
    `Max-Age=${YEAR_SECONDS}`,
    domain.startsWith(".") && `Domain=${clean(domain)}`,
    httpOnly && "HttpOnly",
    secure && "Secure; SameSite=None",
  ];
  return ["set-cookie", headerValue(present([`${clean(name)}=${clean(value)}`, ...attributes]).join("; "))];
}
