// Which of a request's headers say what it asks for.

import { essenceOf, parameterOf } from "../../../messages/formats/media-type.js";
import { isNavigation, type RequestHeaders } from "../../../messages/http/request.js";
import { listOf } from "../../../util/text.js";
import { type Entry, requestHeadersOf } from "../../har/entry.js";

/** Headers that differ between two calls that mean the same, and would split up a sequence. */
const INCIDENTAL =
  /^(?:if-|sec-(?:ch|websocket-(?!protocol))|amz-sdk-|x-(?:amzn-|amz-date|b3-|datadog-|stainless-|ms-date))|^(?:accept-encoding|baggage|cache-control|connection|content-length|date|host|pragma|priority|referer|user-agent)$|trace|timestamp|signature|nonce|(?:request|correlation)-?id$/;

/** Those that a browser, a client library or a proxy adds by itself, and those that count a retry or name the client. */
const SET_FOR_APP =
  /^(?:accept|accept-(?:language|charset)|authorization|cookie|content-(?:type|encoding|md5)|origin|range|dnt|te|purpose|via|expect|keep-alive|transfer-encoding|upgrade.*|forwarded)$|^(?::|sec-|proxy-|x-(?:server-replay|forwarded-|client-data|browser-|amz-content-sha))|(?:user-agent|idempotency-key|[cx]srf-?token)$|retry|attempt/;

export function isSetByApp(name: string): boolean {
  return !isIncidental(name) && !SET_FOR_APP.test(name);
}

export function isIncidental(name: string): boolean {
  return INCIDENTAL.test(name);
}

/** How gladly a client takes an entry's type: 2 if it asks as the recorded client did, else its `q`. */
export function acceptanceOf(entry: Entry, headers: RequestHeaders): number {
  if (headers.accept === requestHeadersOf(entry).accept) return 2;
  const offers = listOf(headers.accept ?? "*/*").map((offer) => ({
    type: essenceOf(offer),
    quality: Number(parameterOf(offer, "q") ?? 1),
  }));
  // A browser takes anything as a page, but only for want of one.
  const wildcards = isNavigation(headers) ? [] : [entry.mediaType.replace(/\/.*/, "/*"), "*/*"];
  const qualities = [entry.mediaType, ...wildcards].map((type) => offers.find((offer) => offer.type === type)?.quality);
  const index = qualities.findIndex((quality) => quality !== undefined);
  return entry.mediaType ? (qualities[index] ?? 0) * (1 - index / 100) : 0.5;
}
