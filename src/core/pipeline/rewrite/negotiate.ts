import { isTextType } from "../../messages/formats/media-type.js";
import { getHeader, varyingOn, withHeader } from "../../messages/http/headers.js";
import { askedRange, contentRange } from "../../messages/http/ranges.js";
import { NO_BYTES, type ReplayRequest } from "../../messages/http/request.js";
import { contentTypeOf, discard, type ReplayResponse } from "../../messages/http/response.js";
import { isWhole } from "../../messages/http/whole-body.js";
import { platform } from "../../util/platform.js";
import { listOf } from "../../util/text.js";

function isFresh({ method, headers }: ReplayRequest, response: ReplayResponse): boolean {
  if (response.status !== 200 || (method !== "GET" && method !== "HEAD")) return false;
  const strong = (tag: string): string => tag.trim().replace(/^W\//, "");
  const tags = headers["if-none-match"]?.split(",").map(strong);
  if (tags) return tags.includes("*") || tags.includes(strong(getHeader(response.headers, "etag") ?? "none"));
  return (
    Date.parse(getHeader(response.headers, "last-modified") ?? "") <= Date.parse(headers["if-modified-since"] ?? "")
  );
}

/** A 304 keeps the bytes that it stands for. They are not sent, but the journal shows and exports them. */
export function respondToCondition(request: ReplayRequest, response: ReplayResponse): ReplayResponse {
  if (!isFresh(request, response)) return response;
  discard(response);
  return { ...response, status: 304, body: Buffer.isBuffer(response.body) ? response.body : NO_BYTES };
}

export function respondToRange(request: ReplayRequest, response: ReplayResponse): ReplayResponse {
  if (response.status !== 200 || !isWhole(response)) return response;
  const range = askedRange(request, response.body.length, response.headers);
  if (!range) return response;
  const headers = withHeader(response.headers, "content-range", contentRange(range, response.body.length));
  return {
    ...response,
    status: range.start < range.end ? 206 : 416,
    headers,
    body: response.body.subarray(range.start, range.end),
  };
}

/** Compresses each body once, and forgets the result when the body is forgotten. */
export class Compressor {
  readonly #done = new WeakMap<Buffer, Map<string, Promise<Buffer>>>();

  async compress(request: ReplayRequest, response: ReplayResponse): Promise<ReplayResponse> {
    if (
      !isWhole(response) ||
      !response.body.length ||
      response.status === 206 ||
      response.status === 304 ||
      !isTextType(contentTypeOf(response))
    )
      return response;
    const headers = varyingOn(response.headers, "Accept-Encoding");
    const offers = listOf(request.headers["accept-encoding"]).filter((offer) => !/;\s*q=0(?:\.0*)?$/.test(offer));
    const [coding, { encode } = {}] =
      [...platform.codings].find(
        ([name, { encode }]) => encode && offers.some((offer) => offer.split(";")[0] === name),
      ) ?? [];
    if (!coding || !encode) return { ...response, headers };
    const known = this.#done.getOrInsertComputed(response.body, () => new Map<string, Promise<Buffer>>());
    return {
      ...response,
      headers: [...headers, ["content-encoding", coding]],
      body: await known.getOrInsertComputed(coding, () => encode(response.body)),
    };
  }
}
