import { type Header, valuesOf, withoutHeaders } from "../../messages/http/headers.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import type { Source } from "../../util/listings.js";

const LEAST_SURE_FIRST: readonly Source[] = ["miss", "nearest", "derived", "rule", "live", "file", "har"];

/** Of the responses to a batch's calls, the one whose label the whole batch gets. There must be at least one. */
export function leastSure(responses: readonly ReplayResponse[]): ReplayResponse {
  const rank = ({ source }: ReplayResponse): number => LEAST_SURE_FIRST.indexOf(source);
  return responses.reduce((least, response) => (rank(response) < rank(least) ? response : least));
}

/** The headers of one call's response, with the cookies that any of the calls set. */
export function withAllCookies(headers: readonly Header[], responses: readonly ReplayResponse[]): Header[] {
  const cookies = new Set(responses.flatMap((response) => valuesOf(response.headers, "set-cookie")));
  return [...withoutHeaders(headers, "set-cookie"), ...[...cookies].map((cookie): Header => ["set-cookie", cookie])];
}
