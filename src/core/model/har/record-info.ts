import { isEventStream } from "../../messages/formats/media-type.js";
import { cookieNameIn, deletesCookie, valuesOf } from "../../messages/http/headers.js";
import { givesDeviceCode, isPending, refusalIn } from "../../messages/http/passing.js";
import { type Data, dataOf, textOf } from "../../util/data.js";
import { contentOf } from "./content.js";
import type { RecordInfo } from "./entry.js";
import { grantIn, httpOnlyCookiesIn } from "./grants.js";
import type { RawExchange } from "./quirks/diagnose.js";

type ResponseHead = Pick<RawExchange, "method" | "status" | "headers" | "contentType">;

function passingState(
  raw: Data,
  { method, status, headers, contentType }: ResponseHead,
  body: string,
): RecordInfo["passing"] {
  // These two are for "recordSkipStatus" to decide on.
  if (status !== 429 && status < 500 && refusalIn(method, status, headers, body)) return "refusal";
  if (method === "POST" && status < 300 && givesDeviceCode(body)) return "device code";
  if (isPending(status, headers)) return "pending";
  return status === 200 && isEventStream(contentType) && raw._streamEnded !== true ? "unfinished stream" : undefined;
}

export function recordInfoOf(raw: Data, exchange: ResponseHead): RecordInfo | undefined {
  const { method, status, headers } = exchange;
  const body = textOf(contentOf(raw).text);
  const mayGrant = status < 400 && (method === "POST" || status >= 300);
  const sentAt = (): number => Date.parse(textOf(raw.startedDateTime));
  const recordInfo: RecordInfo = {
    passing: passingState(raw, exchange, body),
    grant: mayGrant ? grantIn(headers, body, sentAt()) : undefined,
    refreshedAt: Date.parse(textOf(raw._refreshedAt)) || undefined,
    base: textOf(dataOf(raw.request)._base),
    user: textOf(raw._user),
    signsIn: textOf(raw._signsIn),
    noiseHeaders: textOf(raw._noiseHeaders).split(",").filter(Boolean),
    noiseCookies: textOf(raw._noiseCookies).split(";").filter(Boolean),
    selectingCookies: textOf(raw._selectingCookies).split(";").filter(Boolean),
    isRead: raw._isRead === true,
    serverCookies: httpOnlyCookiesIn(headers),
    deletedCookies: valuesOf(headers, "set-cookie")
      .filter((cookie) => deletesCookie(cookie, sentAt()))
      .map(cookieNameIn),
  };
  return Object.values(recordInfo).some((value) => (Array.isArray(value) ? value.length : value))
    ? recordInfo
    : undefined;
}
