import type { When } from "../../core/config/rules/condition.js";
import { urlPatternFor } from "../../core/config/rules/condition-for.js";
import { requestContentOf } from "../../core/config/rules/request-content.js";
import type { Settings } from "../../core/config/settings.js";
import { readBodyText } from "../../core/messages/formats/charset.js";
import { decompress } from "../../core/messages/formats/compression.js";
import { getHeader, type Headers } from "../../core/messages/http/headers.js";
import type { BareRequest } from "../../core/messages/http/request.js";
import { headerList, NO_BYTES } from "../../core/messages/http/request.js";
import type { Archive } from "../../core/model/archive/archive.js";
import { askingOf, type Entry, entryUrl, isUsable, listingOf } from "../../core/model/har/entry.js";
import { readOwnResponse } from "../../core/model/har/response.js";
import { listBinding } from "../../core/model/match/values/binding.js";
import { describeEffect } from "../../core/model/timeline/describe.js";
import type { Playback } from "../../core/replay/playback.js";
import { LIMITS } from "../../core/util/limits.js";
import type { ExchangeDetail, MessageDetail } from "../../core/util/listings.js";
import { escapeRegex } from "../../core/util/text.js";
import { CONFIG_NAME } from "../config/file.js";
import { conditionLike } from "../overlay/entry-condition.js";
import { displayPath } from "../util/files.js";
import { shellWord } from "../util/shell.js";
import { type KeptBody, type LoggedExchange, listExchange } from "./exchange.js";

export interface Content {
  readonly headers: Headers;
  readonly bytes: Buffer | undefined;
  readonly truncated: boolean;
}

function contentOf(headers: Headers, body: KeptBody | undefined): Content {
  const kept = body ? body.chunks && Buffer.concat(body.chunks) : NO_BYTES;
  const bytes = kept && decompress(kept, getHeader(headers, "content-encoding"), LIMITS.rewrittenBodyBytes);
  return { headers, bytes, truncated: body !== undefined && body.kept < body.size };
}

type Contents = [request: Content, response: Content];

/** The journal keeps no copy of a body that went out as it was recorded. `recorded` is that body. */
function contentsWith(
  { requestHeaders, requestBody, headers, body }: LoggedExchange,
  recorded: Buffer | undefined,
): Contents {
  return [
    contentOf(headerList({ headers: requestHeaders }), requestBody),
    typeof body === "number" ? { headers, bytes: recorded, truncated: false } : contentOf(headers, body),
  ];
}

export async function contentsOf(exchange: LoggedExchange): Promise<Contents> {
  const { body, match } = exchange;
  const reading = typeof body === "number" && match ? readOwnResponse(match.entry) : undefined;
  return contentsWith(exchange, (await reading?.catch(() => undefined))?.body);
}

function messageDetail({ headers, bytes, truncated }: Content): MessageDetail {
  const shown = bytes?.subarray(0, LIMITS.rewrittenBodyBytes);
  const text = shown && (readBodyText(shown, getHeader(headers, "content-type")) ?? readBodyText(shown))?.text;
  const body = text ?? shown?.toString("base64") ?? null;
  return {
    headers: [...headers],
    body,
    encoding: text === undefined && shown ? "base64" : "utf8",
    truncated: truncated || shown?.length !== bytes?.length,
  };
}

function extractCommand(entry: Entry, { configFile }: Settings): string {
  const config = configFile && displayPath(configFile) !== CONFIG_NAME ? ["-c", displayPath(configFile)] : [];
  const [operation] = requestContentOf(askingOf(entry)).operations;
  const narrowing = [
    ...(entry.method === "GET" ? [] : ["--method", entry.method]),
    ...(operation ? ["--operation", operation] : []),
  ];
  const har = entry.source.name.startsWith("-") ? `./${entry.source.name}` : entry.source.name;
  return ["server-replay", "extract", har, "--url", `^${escapeRegex(entryUrl(entry))}$`, ...narrowing, ...config]
    .map((word) => shellWord(word))
    .join(" ");
}

/** The condition of a rule for a request and its like. */
export function whenFor({ method, address, headers, body }: BareRequest): When {
  const plain = { method, address, headers: { ...headers, "content-encoding": undefined }, body };
  return { url: urlPatternFor(address), ...conditionLike(plain) };
}

type Viewed = { readonly settings: Settings; readonly archive: Archive };

export async function detailOf(exchange: LoggedExchange, viewed: Viewed): Promise<ExchangeDetail> {
  return detailWith(exchange, await contentsOf(exchange), viewed);
}

/** The same from memory alone, so a recorded body is missing once it has left the cache. */
export function detailAtHand(exchange: LoggedExchange, viewed: Viewed, playbacks: readonly Playback[]): ExchangeDetail {
  const { match } = exchange;
  const cached = match && playbacks.map(({ archive }) => archive.responseCache.cached(match.entry)).find(Boolean);
  return detailWith(exchange, contentsWith(exchange, cached?.response.body), viewed);
}

function detailWith(
  exchange: LoggedExchange,
  [request, response]: Contents,
  { settings, archive }: Viewed,
): ExchangeDetail {
  const entry = exchange.match?.entry;
  return {
    ...listExchange(exchange),
    request: messageDetail(request),
    response: messageDetail(response),
    closest: (exchange.near ?? []).map((near) => ({
      entry: listingOf(near.entry),
      requestBody: readBodyText(near.entry.requestBodies[0] ?? NO_BYTES)?.text || null,
      differences: near.differences.slice(0, LIMITS.shownDifferences),
    })),
    bindings: (exchange.match?.bindings ?? []).map(listBinding),
    effect: (entry && describeEffect(entry, archive.timeline)) ?? null,
    when:
      exchange.status === 101 || !request.bytes || request.truncated
        ? null
        : whenFor({ ...exchange, headers: exchange.requestHeaders, body: request.bytes }),
    messages: exchange.log?.messages.slice(-LIMITS.loggedMessages) ?? [],
    extract:
      entry && isUsable(entry) && !entry.websocket && !entry.redirect && !exchange.file
        ? extractCommand(entry, settings)
        : null,
  };
}
