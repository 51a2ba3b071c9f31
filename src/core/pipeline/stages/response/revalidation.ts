import { digest } from "../../../messages/formats/fields.js";
import { essenceOf } from "../../../messages/formats/media-type.js";
import { getHeader, withHeader, withoutHeaders } from "../../../messages/http/headers.js";
import { isNavigation, type ReplayRequest } from "../../../messages/http/request.js";
import { contentTypeOf, NO_STORE, type ReplayResponse } from "../../../messages/http/response.js";
import { isWhole } from "../../../messages/http/whole-body.js";
import { respondToCondition } from "../../rewrite/negotiate.js";
import type { ResponseStage } from "../../stage.js";

const IS_ASSET = /(?:java|ecma)script$|^text\/css$|^image\//;
/** A 304 brings these up to date. It can't take any other away, so the others are part of the tag. */
const RENEWED = /^(?:date|expires|age|set-cookie)$/;

const digests = new WeakMap<Buffer, string>();

/** Over plain HTTP a browser doesn't say what a request is for. */
function isFromBrowser({ headers }: ReplayRequest): boolean {
  return headers["sec-fetch-dest"] !== undefined || headers["user-agent"]?.startsWith("Mozilla/") === true;
}

/** Not a font, since Chrome draws with the one that it has kept even when it is sent another. */
function isBrowsersAsset(request: ReplayRequest, response: ReplayResponse): boolean {
  const { method, headers } = request;
  const destination = headers["sec-fetch-dest"];
  if (method !== "GET" || !isFromBrowser(request)) return false;
  if (destination) return /^(?:script|style|image)$/.test(destination);
  return headers.referer !== undefined && !isNavigation(headers) && IS_ASSET.test(essenceOf(contentTypeOf(response)));
}

/** What a browser keeps without asking would hide a file that is mapped later, or another recording on this port. */
export const revalidateLive: ResponseStage = ({ request, outcome }, response) => {
  if (response.source !== "live" || request.method !== "GET" || !isFromBrowser(request)) return response;
  const caching = getHeader(response.headers, "cache-control");
  const isFromRule = caching !== getHeader(outcome.response.headers, "cache-control");
  if (isFromRule || response.socket || caching?.includes("no-store")) return response;
  return { ...response, headers: withHeader(response.headers, "cache-control", "no-cache") };
};

/** Lets a browser keep an asset, and its compiled code, but only after asking. The tag is of the bytes after every edit. */
export const revalidateAssets: ResponseStage = ({ request }, response) => {
  // A `Cache-Control` that is not this server's own came from a rule or a live server.
  if (
    !isBrowsersAsset(request, response) ||
    response.status !== 200 ||
    !isWhole(response) ||
    !response.headers.includes(NO_STORE)
  )
    return response;
  const bytes = digests.getOrInsertComputed(response.body, () => digest(response.body));
  const kept = withoutHeaders(response.headers, "cache-control", "etag", "last-modified", "pragma");
  const tag = digest(bytes + kept.filter(([name]) => !RENEWED.test(name)).join()).slice(0, 22);
  return respondToCondition(request, {
    ...response,
    headers: [...kept, ["cache-control", "no-cache"], ["etag", `"${tag}"`]],
  });
};
