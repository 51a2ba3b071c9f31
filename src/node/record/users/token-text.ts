import { type ReplayRequest, replaceBody, replaceSearch } from "../../../core/messages/http/request.js";
import type { ReplayResponse } from "../../../core/messages/http/response.js";
import { mayHaveMask, templateOf } from "../../../core/messages/mask/mask.js";
import { type Entry, requestHeadersOf } from "../../../core/model/har/entry.js";
import { LIMITS } from "../../../core/util/limits.js";
import { escapeRegex } from "../../../core/util/text.js";

// Finding the tokens of one session, such as a CSRF token, in the text of requests and responses.

/** A token that is too short to have been masked. Its name only suggests that, and the cost of a mistake is one call. */
const FORGERY_TOKEN = /(?:nonce|[cx]srf)[\w-]*"?\s*[=:]\s*"?([\w-]{8,200})/gi;
const SEARCHED_REQUEST_BYTES = 100_000;
const ANY_TOKEN = String.raw`([^\s"'<>&;]{8,4096}?)`;
/** How much of the text before and after a token must be the same, for each try. Other things on a page change too. */
const SURROUNDINGS = [
  [32, 32],
  [32, 1],
  [8, 32],
  [12, 1],
] as const;

/** Each mask with what is around it of a JWT. */
export const masksIn = (text: string): readonly string[] => templateOf(text)?.standIns ?? [];

export const mayHaveTokens = (text: string): boolean => mayHaveMask(text) || /nonce|[cx]srf/i.test(text);

export function textOfResponse({ headers, body }: Pick<ReplayResponse, "headers" | "body">): string {
  const lines = headers.map(([name, value]) => `${name}: ${value}\n`).join("");
  return Buffer.isBuffer(body) ? `${lines}\n${body.toString("latin1")}\n` : lines;
}

/** Those that the client put into a request itself, which it doesn't do with cookies. */
export function tokensSentIn({
  address,
  headers,
  body,
}: Pick<ReplayRequest, "address" | "headers" | "body">): string[] {
  const own = Object.entries(headers).flatMap(([name, value]) => (name === "cookie" ? [] : `${name}:${value}`));
  const text = [address.search, ...own, body.toString("latin1", 0, SEARCHED_REQUEST_BYTES)].join("\n");
  return [...new Set([...masksIn(text), ...[...text.matchAll(FORGERY_TOKEN)].map(([, token = ""]) => token)])];
}

/** Those that recorded writes sent back. Cookies count only at a sign-in, which may need the one that came with its form. */
export function tokensSentBack(entries: readonly Entry[]): string[] {
  const tokens = entries.flatMap((entry) => {
    if (entry.method === "GET") return [];
    const headers = requestHeadersOf(entry);
    const sent = tokensSentIn({ address: entry.address, headers, body: entry.requestBodies[0] ?? Buffer.of() });
    return entry.recordInfo?.grant ? [...sent, ...masksIn(headers.cookie ?? "")] : sent;
  });
  return [...new Set(tokens)].slice(-LIMITS.tokensSentBack);
}

function onlyValueOf(pattern: RegExp, text: string): string | undefined {
  const values = new Set([...text.matchAll(pattern)].map(([, value]) => value));
  return values.size === 1 ? [...values][0] : undefined;
}

/** What a live response has in the place where the recorded one has `token`; undefined if that is not plain. */
export function counterpartOf(token: string, recorded: string, live: string): string | undefined {
  const start = recorded.indexOf(token);
  const end = start + token.length;
  for (const [ahead, behind] of start < 0 ? [] : SURROUNDINGS) {
    const [left, right] = [recorded.slice(Math.max(0, start - ahead), start), recorded.slice(end, end + behind)];
    const pattern = new RegExp(escapeRegex(left) + ANY_TOKEN + escapeRegex(right), "g");
    const value = onlyValueOf(pattern, recorded) === token ? onlyValueOf(pattern, live) : undefined;
    if (value) return value;
  }
  return undefined;
}

/** A copy of the request with a live token in the place of each recorded one. */
export function withTokens(given: ReplayRequest, liveTokens: ReadonlyMap<string, string>): ReplayRequest {
  const swap = (text: string, encode: (token: string) => string = String): string =>
    [...liveTokens].reduce((swapped, [recorded, live]) => swapped.replaceAll(recorded, () => encode(live)), text);
  const headers = Object.entries(given.headers).map(([name, value]) => [name, value && swap(String(value))]);
  const request = { ...given, headers: Object.fromEntries(headers) };
  replaceSearch(request, swap(request.address.search, encodeURIComponent));
  const text = request.body.toString("latin1");
  const body = swap(text, /urlencoded/.test(given.headers["content-type"] ?? "") ? encodeURIComponent : String);
  if (body !== text) replaceBody(request, Buffer.from(body, "latin1"));
  return request;
}
