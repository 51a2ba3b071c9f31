import { before, listOf } from "../../util/text.js";
import { parameterOf } from "../formats/media-type.js";

/** A header, with its name in lower case. */
export type Header = readonly [name: string, value: string];
export type Headers = readonly Header[];

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** With these a client asks whether its own copy is still good. */
export const CACHE_CONDITIONS = ["if-none-match", "if-modified-since"];

const HOP_BY_HOP = new Set([
  "connection",
  "http2-settings",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

/** A browser acts on these long after the response, when the host is the real one again. */
const OUTLIVING = new Set([
  "alt-svc",
  "expect-ct",
  "nel",
  "public-key-pins",
  "public-key-pins-report-only",
  "report-to",
  "reporting-endpoints",
  "strict-transport-security",
]);

export function getHeader(headers: Headers, name: string): string | undefined {
  for (const header of headers) if (header[0] === name) return header[1];
  return undefined;
}

export function valuesOf(headers: Headers, name: string): string[] {
  return headers.filter((header) => header[0] === name).map((header) => header[1]);
}

export function withoutHeaders(headers: Headers, ...names: string[]): Header[] {
  return headers.filter(([name]) => !names.includes(name));
}

export function withHeader(headers: Headers, name: string, value: string): Header[] {
  return [...withoutHeaders(headers, name), [name, value]];
}

export function varyingOn(headers: Headers, name: string): Header[] {
  const known = valuesOf(headers, "vary");
  const listed = listOf(known.join().toLowerCase()).includes(name.toLowerCase());
  return withHeader(headers, "vary", (listed ? known : [...known, name]).join(", "));
}

/** Any text as a legal header value: controls become spaces, and characters beyond Latin-1 go as UTF-8. */
export function headerValue(text: string): string {
  const flat = text.replace(/[\0-\x08\n-\x1f\x7f]+/g, " ");
  return /[^\0-\xff]/.test(flat) ? Buffer.from(flat).toString("latin1") : flat;
}

/** Leaves out what describes one connection rather than the message, pseudo-headers included. */
export function endToEnd(headers: Headers): Header[] {
  const named = listOf(getHeader(headers, "connection")?.toLowerCase());
  return headers.filter(([name]) => HEADER_NAME.test(name) && !HOP_BY_HOP.has(name) && !named.includes(name));
}

/** The headers of a recorded or live response that may reach a client. */
export function passableHeaders(headers: Headers): Header[] {
  return endToEnd(headers).filter(
    ([name, value]) =>
      !OUTLIVING.has(name) && !name.startsWith("x-server-replay") && !/[\0-\x08\n-\x1f\x7f]/.test(value),
  );
}

/** Repeated headers joined, except cookies, which can't be. */
export function headersToRecord(headers: Headers): Record<string, string | string[]> {
  const record = new Map<string, string | string[]>();
  for (const [name, value] of headers) {
    const known = record.get(name);
    if (name === "set-cookie") record.set(name, [...(known ?? []), value]);
    else record.set(name, known === undefined ? value : `${known}, ${value}`);
  }
  return Object.fromEntries(record);
}

/** The pairs of a `Cookie` header. */
export function cookiesIn(header: string | undefined): [name: string, value: string][] {
  return (header ?? "").split(/;\s*/).flatMap((pair) => {
    const [name, value] = pair.split(/=(.*)/s);
    return name && value !== undefined ? [[name, value] as [string, string]] : [];
  });
}

/** Whether a `Set-Cookie` that is sent at this time removes its cookie. */
export function deletesCookie(header: string, now: number): boolean {
  const age = parameterOf(header, "max-age");
  return age === undefined ? Date.parse(/;\s*expires\s*=([^;]*)/i.exec(header)?.[1] ?? "") <= now : Number(age) <= 0;
}

export const cookieNameIn = (setCookie: string): string => before(setCookie, "=").trim();
