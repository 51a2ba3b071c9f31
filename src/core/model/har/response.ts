import { isEventStream } from "../../messages/formats/media-type.js";
import { isChecksum, withoutBodyBound, withoutStaleChecksums } from "../../messages/http/checksums.js";
import {
  getHeader,
  type Header,
  type Headers,
  headerValue,
  passableHeaders,
  withHeader,
} from "../../messages/http/headers.js";
import { NO_BYTES } from "../../messages/http/request.js";
import { parseBody, parseLegacyUrl } from "../../messages/http/request-view.js";
import { MASK } from "../../messages/mask/mask.js";
import { type Data, dataOf, numberOf } from "../../util/data.js";
import { attachedBody } from "./attachments.js";
import { type Entry, isUsable, requestHeadersOf } from "./entry.js";
import { withDecodingUndone } from "./quirks/decoded-text.js";
import { contentTypeIn, readHeaders } from "./quirks/headers.js";
import { isEndedStream, type RecordedMessage, readEvents, readSocketMessages } from "./quirks/messages.js";
import { readResponseBody } from "./quirks/response-body.js";
import { attachmentNames, durationOf, locationOf } from "./summarize.js";

/** An entry's response, ready to send. */
export interface RecordedResponse {
  readonly status: number;
  /** Without `Date`. */
  readonly headers: Headers;
  readonly body: Buffer;
  /** For a WebSocket or an event stream. */
  readonly messages: readonly RecordedMessage[] | undefined;
  /** Whether an event stream is known to have been ended by its server. */
  readonly ended: boolean;
  /** The server's own time when it responded, which its other dates are measured from. */
  readonly sentAt: number;
  /** How long the response took to arrive; for a stream, to begin. */
  readonly duration: number;
  /** Whether it must be read again each time, because the user can edit it without touching the HAR. */
  readonly editable: boolean;
}

/** HTTP/2 refuses to send these twice. */
const SINGLE = new Set([
  "content-type",
  "content-length",
  "content-range",
  "location",
  "etag",
  "expires",
  "last-modified",
  "age",
]);

function cleanHeaders(recorded: Headers, keepLength: boolean): Header[] {
  const seen = new Set<string>();
  const legal = recorded.map(
    ([name, value]): Header => [name, /[^\0-\xff]/.test(value) ? Buffer.from(value).toString("latin1") : value],
  );
  return passableHeaders(legal).flatMap(([name, value]): Header[] => {
    if (SINGLE.has(name) && seen.has(name)) return [];
    seen.add(name);
    if (name !== "content-length")
      return /^(?:date|content-encoding|non-authoritative-reason)$/.test(name) ? [] : [[name, value]];
    const length = numberOf(value) ?? -1;
    return keepLength && Number.isSafeInteger(length) && length >= 0 ? [[name, String(length)]] : [];
  });
}

/** With `withBody` false it gives the headers of an entry whose body can't be had. */
export async function readResponse(entry: Entry, withBody = true): Promise<RecordedResponse> {
  const raw = await entry.source.read(entry);
  const response = dataOf(raw.response);
  const recorded = readHeaders(response);
  const attachment = withBody && attachmentNames(raw).response;
  const attached = attachment ? await attachedBody(dataOf(response.content), entry.source.attachments) : undefined;
  const content = withBody && !entry.websocket ? dataOf(response.content) : {};
  const stored = readResponseBody(
    content,
    recorded,
    contentTypeIn(response, recorded),
    entry.websocket ? undefined : attached,
  );
  const body = withDecodingUndone(raw, stored, recorded);
  let headers = cleanHeaders(recorded, entry.method === "HEAD");
  if (body.contentType && body.contentType !== getHeader(headers, "content-type")) {
    headers = withHeader(headers, "content-type", headerValue(body.contentType));
  }
  const location = locationOf(response, entry.status, recorded);
  if (location && !getHeader(headers, "location")) headers = withHeader(headers, "location", headerValue(location));
  // A checksum may be of the compressed bytes, or of those that 1.0.0 masked.
  if (
    getHeader(recorded, "content-encoding") ||
    (headers.some(([name]) => isChecksum(name)) && body.bytes.includes(MASK))
  )
    headers = withoutStaleChecksums(headers, body.bytes);
  let messages: RecordedMessage[] | undefined;
  if (entry.status === 101) messages = readSocketMessages(raw, entry.startedAt, attached);
  else if (entry.status === 200 && isEventStream(body.contentType))
    messages = readEvents(raw, body.bytes, entry.startedAt);
  return {
    status: entry.status,
    headers,
    body: body.bytes,
    messages,
    ended: messages !== undefined && isEndedStream(raw, recorded),
    sentAt: Date.parse(getHeader(recorded, "date") ?? "") || entry.startedAt || Date.now(),
    duration: durationOf(raw, messages !== undefined),
    editable: attached !== undefined && entry.source.attachments.editable,
  };
}

/** For one call of a batch, its part of the response that `readBatch` gives. */
export async function readOwnResponse(
  entry: Entry,
  readBatch: (batch: Entry) => Promise<RecordedResponse> = readResponse,
): Promise<RecordedResponse> {
  if (!entry.call) return readResponse(entry, isUsable(entry));
  const recorded = await readBatch(entry.call.of);
  const part = entry.call.batch.part({ status: recorded.status, body: recorded.body.toString() }, entry.call.index);
  if (!part) throw new Error("its batch's response has no part for this call");
  return {
    ...recorded,
    status: part.status,
    headers: withoutBodyBound(recorded.headers),
    body: Buffer.from(part.body),
  };
}

/** The entry as config variables see it. */
export async function readVariables(entry: Entry): Promise<Data> {
  const raw = await entry.source.read(entry);
  const request = dataOf(raw.request);
  const indexedHeaders = requestHeadersOf(entry);
  const added = { parsedUrl: parseLegacyUrl(String(request.url)), indexedHeaders };
  const body = parseBody(entry.requestBodies[0] ?? NO_BYTES, indexedHeaders);
  return { ...raw, ...added, request: { ...request, ...added, body } };
}
