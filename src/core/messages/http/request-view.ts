import { type Data, tryJson } from "../../util/data.js";
import { decodeEscapes } from "../../util/text.js";
import { unpackedBody } from "../formats/compression.js";
import { isLongInteger } from "../formats/json/json.js";
import { essenceOf } from "../formats/media-type.js";
import { parseMultipart } from "../formats/multipart.js";
import { headerList, type ReplayRequest } from "./request.js";

/** The fields of Node's legacy `url.parse(url, true)`, which itself prints a deprecation warning. */
export interface ParsedUrl {
  protocol: string | null;
  slashes: boolean | null;
  auth: string | null;
  host: string | null;
  port: string | null;
  hostname: string | null;
  hash: string | null;
  search: string | null;
  query: Record<string, string | string[] | undefined>;
  pathname: string;
  path: string;
  href: string;
}

/** A request as config variables and plugins see it. */
export interface RequestView {
  method: string;
  /** As the client sent it: absolute through the proxy, else path and query. */
  url: string;
  httpVersion: string;
  headers: Record<string, string>;
  parsedUrl: ParsedUrl;
  /** Short for `parsedUrl.query`. */
  query: ParsedUrl["query"];
  /** Parsed JSON or form fields; else the text; undefined if there is none. */
  body: unknown;
}

export interface Scope {
  readonly request: RequestView;
  readonly entry?: Data | undefined;
}

const MOST_PAIRS = 1000;

/** As Node's `querystring.parse` does it: a name that is repeated has a list. */
function parseQuery(text: string): ParsedUrl["query"] {
  const query: ParsedUrl["query"] = Object.create(null);
  for (const [name, value] of new URLSearchParams(`&${text.split("&", MOST_PAIRS).join("&")}`)) {
    const earlier = query[name];
    query[name] = earlier === undefined ? value : [earlier, value].flat();
  }
  return query;
}

export function parseLegacyUrl(url: string): ParsedUrl {
  const [, protocol, auth, host, path, search, hash] =
    /^(?:(\w+:)\/\/(?:([^/?#]*)@)?([^/?#]*))?([^?#]*)(\?[^#]*)?(#.*)?$/s.exec(url) ?? [];
  const pathname = path || "/";
  const lowerHost = host?.toLowerCase();
  return {
    protocol: protocol?.toLowerCase() ?? null,
    slashes: protocol ? true : null,
    auth: auth === undefined ? null : decodeEscapes(auth),
    host: lowerHost ?? null,
    port: /:(\d+)$/.exec(host ?? "")?.[1] ?? null,
    hostname: lowerHost?.replace(/:\d+$/, "").replace(/^\[|\]$/g, "") ?? null,
    hash: hash ?? null,
    search: search ?? null,
    query: parseQuery(search?.slice(1) ?? ""),
    pathname,
    path: pathname + (search ?? ""),
    href: `${protocol ? `${protocol}//${auth ? `${auth}@` : ""}${lowerHost}` : ""}${pathname}${search ?? ""}${hash ?? ""}`,
  };
}

/** An integer that a number can't hold becomes raw JSON, which is written out with the same digits. */
function tryExactJson(text: string): unknown {
  if (!/\d{16}/.test(text)) return tryJson(text);
  try {
    return JSON.parse(text, (_, value: unknown, { source = "" }: { source?: string } = {}) =>
      isLongInteger(source) ? JSON.rawJSON(source) : value,
    );
  } catch {
    // A reviver recurses, so it may be only too deep.
    return tryJson(text);
  }
}

export function parseBody(
  bytes: Buffer,
  headers: Record<string, string | undefined>,
  readJson = tryExactJson,
): unknown {
  if (!bytes.length) return undefined;
  const plain = unpackedBody(bytes, headers["content-encoding"]);
  const parts = parseMultipart(plain);
  if (parts) return Object.fromEntries(parts.map((part) => [part.name, part.filename ?? part.content.toString()]));
  const text = plain.toString();
  const isForm = essenceOf(headers["content-type"]) === "application/x-www-form-urlencoded";
  return readJson(text) ?? (isForm ? parseQuery(text) : text);
}

export function viewOf(request: ReplayRequest, readJson = tryJson): RequestView {
  const parsedUrl = parseLegacyUrl(request.sent);
  return {
    method: request.method,
    url: request.sent,
    httpVersion: request.httpVersion,
    headers: Object.fromEntries(headerList(request)),
    parsedUrl,
    query: parsedUrl.query,
    body: parseBody(request.body, request.headers, readJson),
  };
}

export function scopeOf(request: ReplayRequest, entry: Data | undefined): Scope {
  return { request: viewOf(request, tryExactJson), entry };
}

/** Undefined if it is missing. Only own properties count. */
export function valueOfVariable(scope: Scope, path: string): unknown {
  let value: unknown = scope;
  for (const step of path.split(".")) {
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, step)) return undefined;
    value = (value as Data)[step];
  }
  return value;
}

/** A list of plain values has commas between them, and any other object is JSON. */
export function textOfValue(value: unknown): string {
  const isPlain = (item: unknown): boolean => typeof item !== "object" || JSON.isRawJSON(item);
  if (value === undefined || value === null) return "";
  if (Array.isArray(value) && value.every(isPlain)) return value.map(textOfValue).join();
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}
