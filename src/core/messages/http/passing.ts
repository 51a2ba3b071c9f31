import { type Data, dataOf, itemsOf, numberOf, textOf, tryJson } from "../../util/data.js";
import { wordsOf } from "../../util/text.js";
import { getHeader, type Header, type Headers } from "./headers.js";
import { noteIn, saysLimit, statesRate } from "./limit-notes.js";
import type { ReplayResponse } from "./response.js";

// Responses that say "not now", under any status.

export const RATE_LIMIT = "a rate limit";
export const AWAITS_APPROVAL = "a request to wait until the user has approved";

/** OAuth's errors for a poll that came before the user's approval, in JSON or as a form. Some servers send them with a 200. */
const NOT_YET_APPROVED = /(?:^\s*\{[^{]*"error"\s*:\s*"|^(?:[^\s{]*&)?error=)(?:authorization_pending|slow_down)\b/;
/** gRPC's DEADLINE_EXCEEDED, RESOURCE_EXHAUSTED, INTERNAL and UNAVAILABLE. */
const GRPC_NOT_NOW = /^(?:4|8|13|14)$/;
/** JSON-RPC's internal error, and Ethereum's "limit exceeded". */
const JSON_RPC_NOT_NOW = [-32603, -32005];
const OWN_STATUS = /^(?:status|(?:status|error)?_?code)$/i;
const LONGEST_REFUSAL = 4096;

const hasData = (value: unknown): boolean =>
  typeof value === "object" && value !== null && Object.values(value).some((one) => one !== null);

const hasLimitStatus = (members: Data): boolean =>
  Object.entries(members).some(([name, value]) => OWN_STATUS.test(name) && (value === 429 || value === "429"));

/** Many APIs refuse with a 200. It has no data, and its own error form or its text says why. */
function refusalInCall(call: Data): string | undefined {
  const { errors, error, ok, jsonrpc, ...rest } = call;
  const trpcStatus = numberOf(dataOf(dataOf(dataOf(error).json ?? error).data).httpStatus) ?? 0;
  if (trpcStatus === 429) return RATE_LIMIT;
  const isFailure = Boolean(errors ?? error) || ok === false;
  // Some APIs put their refusal where the result would be.
  const hasResult =
    Boolean(rest.result) && !(typeof rest.result === "string" && rest.result.length < 100 && jsonrpc === undefined);
  if (rest.data || hasResult || (!isFailure && ("id" in rest || Object.values(rest).some(hasData)))) return undefined;
  // With no error field, only a status or a note can be the server's own word. A title is someone's text.
  const flags = Object.keys(rest).filter((name) => rest[name] === true);
  const isLoneFlag = Object.keys(rest).length === 1;
  const message = isFailure ? call : [rest.status, rest.code, rest.result, isLoneFlag && flags];
  if (saysLimit(JSON.stringify(message)) || [rest, dataOf(error)].some(hasLimitStatus)) return RATE_LIMIT;
  const isInternal =
    ok === false && /^(?:internal|fatal|service unavailable|request timeout)\b/.test(wordsOf(textOf(error)).join(" "));
  const isPassing =
    isInternal || trpcStatus >= 500 || (jsonrpc !== undefined && JSON_RPC_NOT_NOW.includes(Number(dataOf(error).code)));
  return isPassing ? "an error that may pass" : undefined;
}

function refusalInSuccess(method: string, headers: Headers, body: string): string | undefined {
  // gRPC-web has its status in a header, or in a frame at the end of the body.
  const isGrpc = getHeader(headers, "content-type")?.includes("grpc");
  const grpcStatus = getHeader(headers, "grpc-status") ?? (isGrpc ? /grpc-status: ?(\d+)/.exec(body)?.[1] : undefined);
  if (GRPC_NOT_NOW.test(grpcStatus ?? "")) return `the gRPC status ${grpcStatus}`;
  // With no data to come first, a refusal says early on what it is. In a batch, other calls may come first.
  const start = body[0] === "[" ? body : body.slice(0, 512);
  if (
    body.length > LONGEST_REFUSAL ||
    !/error|429|limit|quota|throttl|too.?many|\d (?:\w+ )?(?:req|call|quer|credit|lookup)/i.test(start)
  )
    return undefined;
  const parsed = tryJson(body);
  const note = noteIn(parsed === undefined ? body : typeof parsed === "string" ? parsed : dataOf(parsed));
  // The response to an update may give the limit that it has just set.
  if (saysLimit(note) || (statesRate(note) && method !== "PUT" && method !== "PATCH")) return RATE_LIMIT;
  // In a batch, only a call that has an error is a refusal. Any other list is data.
  const calls = Array.isArray(parsed)
    ? itemsOf(parsed).filter(({ error, errors }) => hasData(error ?? errors))
    : [dataOf(parsed)];
  return calls.map(refusalInCall).find(Boolean);
}

/** As `X-RateLimit-Remaining: 0`, or in the one header `RateLimit` as `r=0` or `remaining=0`. */
function isSpent([name, value]: Header): boolean {
  return name === "ratelimit"
    ? /(?:^|[;,])\s*(?:r|remaining)=0\s*(?:$|[;,])/.test(value)
    : /rate-?limit-remaining/.test(name) && value.trim() === "0";
}

/** Why a server refuses for the moment; undefined if it doesn't. */
export function refusalIn(method: string, status: number, headers: Headers, body: string): string | undefined {
  const isShort = body.length <= LONGEST_REFUSAL;
  if (isShort && NOT_YET_APPROVED.test(body)) return AWAITS_APPROVAL;
  if (status < 400) return status === 200 || status === 207 ? refusalInSuccess(method, headers, body) : undefined;
  const saysWhen = Boolean(getHeader(headers, "retry-after"));
  const isLimited = status === 429 || status === 420 || (status === 403 && saysWhen);
  if (isLimited || (isShort && saysLimit(body)) || (status !== 404 && headers.some(isSpent))) return RATE_LIMIT;
  return status === 408 || status === 425 || saysWhen ? `a ${status} that says to try again` : undefined;
}

/** The same, for a live response. One that is still a stream is judged by its head. */
export function refusalOf({ status, headers, body }: ReplayResponse, method: string): string | undefined {
  return refusalIn(method, status, headers, Buffer.isBuffer(body) ? body.toString("utf8", 0, 2 * LONGEST_REFUSAL) : "");
}

/** Whether it begins OAuth's device flow, with codes that are good for one sign-in. */
export function givesDeviceCode(body: string): boolean {
  return body.length <= LONGEST_REFUSAL && /\bdevice_?code["=]/i.test(body) && /\bverification_?ur[il]["=]/i.test(body);
}

/** Whether the real response is still being worked on. */
export function isPending(status: number, headers: Headers): boolean {
  return status === 202 || (status < 400 && getHeader(headers, "retry-after") !== undefined);
}
