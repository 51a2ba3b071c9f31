import { dataOf, tryJson } from "../util/data.js";
import { getHeader, type Headers } from "./headers.js";

// Answers that say "not now", under any status.

const LIMIT_WORDS =
  /rate.?limit(?:ed|.?exceeded|.?reached|.?error)|(?:exceeded|hit|reached)\b.{0,40}\b(?:rate.?limit|quota)|quota.?exceeded|throttl(?:ed|ing)|too.?many.?requests|(?:Throughput|RequestLimit)Exceeded|<Code>SlowDown/i;
const LONGEST_REFUSAL = 4096;
const ERROR_EVENT = /^event: ?(?:error|response\.failed)\s*$|^data: ?\{\s*"(?:error"\s*:\s*["{]|type"\s*:\s*"error")/m;
const LAST_EVENT = /^data: ?\[DONE\]|^event: ?(?:message_stop|response\.completed|done|complete|end)\s*$/m;

/** GraphQL servers and others refuse with a 200, whose body has an error and no data. */
function isErrorAlone(body: string): boolean {
  const { errors, error, data, result } = dataOf(tryJson(body));
  return !data && !result && LIMIT_WORDS.test(JSON.stringify(errors ?? error ?? ""));
}

/** Why a server refuses for the moment; undefined if it doesn't. */
export function refusalIn(status: number, headers: Headers, body: string): string | undefined {
  const hasWords = body.length <= LONGEST_REFUSAL && LIMIT_WORDS.test(body);
  if (status < 400) return status === 200 && hasWords && isErrorAlone(body) ? "a rate limit" : undefined;
  const isSpent = headers.some(([name, value]) => /rate-?limit-remaining/.test(name) && value.trim() === "0");
  if (status === 429 || hasWords || (isSpent && status !== 404)) return "a rate limit";
  return status === 408 || status === 425 || getHeader(headers, "retry-after")
    ? `a ${status} that says to try again`
    : undefined;
}

/** Whether the real answer is still being worked on. */
export function isPending(status: number, headers: Headers): boolean {
  return status === 202 || (status < 400 && getHeader(headers, "retry-after") !== undefined);
}

function lastEvents(stream: Buffer): string[] {
  return stream
    .subarray(-8192)
    .toString()
    .trim()
    .split(/\r?\n\r?\n/)
    .slice(-2);
}

export function endsInError(stream: Buffer): boolean {
  const [last = "", before = ""] = lastEvents(stream).reverse();
  return ERROR_EVENT.test(LAST_EVENT.test(last) ? before : last);
}

/** Some clients hang up as soon as they have this event, before the server does. */
export function hasLastEvent(stream: Buffer): boolean {
  return LAST_EVENT.test(lastEvents(stream).at(-1) ?? "");
}
