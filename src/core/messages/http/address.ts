import { decodeEscapes, encodeEscapes } from "../../util/text.js";

export type Scheme = "http" | "https";

export interface Origin {
  /** `ws` counts as `http`, and `wss` as `https`. */
  readonly scheme: Scheme;
  /** In lower case, with the port unless it is the scheme's default. */
  readonly host: string;
}

/** A URL in parts. Path and query are spelled as they were given, since a live server must get them unchanged. */
export interface Address extends Origin {
  readonly path: string;
  /** With its `?`, or empty. */
  readonly search: string;
}

const ABSOLUTE = /^(https?|wss?):\/\/([^/?#]*)([^?#]*)([^#]*)/i;
const PLAIN_HOST = /^(?:(?:[a-z\d-]+\.)*[a-z][a-z\d-]*|127\.0\.0\.1)(?::(?:[1-5]\d{4}|[1-9]\d{3}))?$/;
const PLAIN_NAME = /^(?:[a-z\d-]+\.)*[a-z][a-z\d-]*$/;
const PLAIN_PATH = /^(?:\/(?!\.)[\w.~-]*)*$/;

export function normalizeHost(host: string, scheme: Scheme): string | undefined {
  if (PLAIN_HOST.test(host)) return host;
  // Each CONNECT has this port.
  if (scheme === "https" && host.endsWith(":443") && PLAIN_NAME.test(host.slice(0, -4))) return host.slice(0, -4);
  return URL.canParse(`${scheme}://${host}`) && !/[/?#\\]/.test(host) ? new URL(`${scheme}://${host}`).host : undefined;
}

export function parseAddress(url: string): Address | undefined {
  const parts = ABSOLUTE.exec(url);
  if (!parts) return undefined;
  const protocol = parts[1] as string;
  const scheme = protocol.length === 5 || protocol.length === 3 ? "https" : "http";
  const host = normalizeHost(parts[2] as string, scheme);
  return host ? { scheme, host, path: parts[3] || "/", search: parts[4] as string } : undefined;
}

export function addressAt({ scheme, host }: Origin, target: string): Address {
  const mark = target.indexOf("?");
  if (mark < 0) return { scheme, host, path: target, search: "" };
  return { scheme, host, path: target.slice(0, mark), search: target.slice(mark) };
}

export function resolveAddress(reference: string, base: Address): Address | undefined {
  return URL.canParse(reference, urlOf(base)) ? parseAddress(new URL(reference, urlOf(base)).href) : undefined;
}

export function originOf({ scheme, host }: Origin): string {
  return `${scheme}://${host}`;
}

export function urlOf(address: Address): string {
  return `${address.scheme}://${address.host}${address.path}${address.search}`;
}

/** One spelling for all the ways to escape a path. `%2F` stays distinct from `/`. */
export function pathKey(path: string): string {
  if (PLAIN_PATH.test(path)) return path;
  return new URL(`http://host${path}`).pathname
    .split("/")
    .map((segment) => decodeEscapes(segment).replace(/[%/]/g, encodeEscapes))
    .join("/");
}

/** Whether two addresses ask one host for the same thing, whatever their schemes. */
export function sameResource(a: Address, b: Address): boolean {
  return (
    a.host === b.host && pathKey(a.path) === pathKey(b.path) && decodeEscapes(a.search) === decodeEscapes(b.search)
  );
}

export function hostnameOf(host: string): string {
  return host.replace(/:\d+$/, "");
}

export function portOf({ scheme, host }: Origin): number {
  return Number(/:(\d+)$/.exec(host)?.[1] ?? (scheme === "https" ? 443 : 80));
}

/** The host as `net` and `tls` take it: no port, and no brackets around an IPv6 address. */
export function socketHost(host: string): string {
  return hostnameOf(host).replace(/^\[|\]$/g, "");
}

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}

/** The host may have a port. */
export function isLoopbackHost(host: string): boolean {
  return isLoopback(hostnameOf(host));
}

export function isLoopback(hostname: string): boolean {
  return /^(?:(?:.+\.)?localhost\.?|127(?:\.\d+){3}|\[::1\]|::1)$/.test(hostname);
}

/** Whether a host is the one that `pattern` names. `*.example.com` covers subdomains; a port narrows it. */
export function hostMatches(pattern: string, origin: Origin): boolean {
  const wanted = pattern.toLowerCase();
  const hostname = hostnameOf(origin.host);
  const actual = /:\d+$/.test(wanted) ? `${hostname}:${portOf(origin)}` : hostname;
  return wanted.startsWith("*") ? actual.endsWith(wanted.slice(1)) : actual === wanted;
}

/** Roughly the name that was registered, such as `example.com` or `example.co.uk`. An IP address is its own site. */
export function siteOf(host: string): string {
  const hostname = hostnameOf(host);
  if (isLoopback(hostname)) return "localhost";
  if (/^[\d.]+$|^\[/.test(hostname)) return hostname;
  return /[^.]+\.(?:(?:com?|org|net|gov|ac|edu)\.[a-z]{2}|[^.]+)$/.exec(hostname)?.[0] ?? hostname;
}

/** Whether a browser would send a cookie with this `Path` to a request's path. */
export function isOnCookiePath(path: string, cookiePath: string): boolean {
  return path === cookiePath || path.startsWith(cookiePath.endsWith("/") ? cookiePath : `${cookiePath}/`);
}
