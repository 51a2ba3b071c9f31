import { looksRandom } from "../../core/messages/formats/values/randomness.js";
import { NO_BYTES, ownRequest, type ReplayRequest } from "../../core/messages/http/request.js";
import { mayHaveMask } from "../../core/messages/mask/mask.js";
import { isCredentialHeader, kindOfName } from "../../core/messages/mask/names.js";
import { type Entry, requestHeadersOf } from "../../core/model/har/entry.js";
import { summarize } from "../../core/model/har/summarize.js";
import { isSetByApp } from "../../core/model/match/request/headers.js";
import { before, decodeEscapes } from "../../core/util/text.js";
import { readWhole } from "../../node/har/write/embed.js";
import type { Redactor } from "../../node/har/write/redact.js";

/** Beside the app's own, these say what kind of response is wanted. */
const KEPT_HEADERS = /^(?:accept|accept-language|content-type|content-encoding)$/;

/** What the user gives on the command line, which is the only source of credentials. */
export type GivenHeaders = Readonly<Record<string, string>>;

export interface Cleaned {
  readonly request: ReplayRequest;
  /** The names of the query parameters that were left out. */
  readonly dropped: readonly string[];
}

/** An entry's request without its credentials, which are all that masking would find. A string says why it can't be sent. */
export async function requestFor(entry: Entry, redactor: Redactor, given: GivenHeaders): Promise<Cleaned | string> {
  const masked = summarize(redactor.entry({ request: (await readWhole(entry)).request }), new Map());
  const [body = NO_BYTES] = entry.method === "GET" ? [] : masked.requestBodies;
  const hasMask = (text: string): boolean => mayHaveMask(decodeEscapes(text));
  if (hasMask(masked.address.path)) return "its path has a credential in it";
  if (mayHaveMask(body)) return "its body has a credential in it";
  const pairs = masked.address.search.slice(1).split("&");
  const nameOf = (pair: string): string => decodeEscapes(before(pair, "="));
  // Masking leaves a short or plain value alone, as a token for development often is.
  const isSecret = (pair: string): boolean =>
    hasMask(pair) || /^(?:credential|token)$/.test(kindOfName(nameOf(pair)) ?? "");
  const query = pairs.filter((pair) => !isSecret(pair)).join("&");
  // A header of the app's with a random value may be a credential under a name that says nothing.
  const isHarmless = ([name, value]: [string, string]): boolean =>
    !isCredentialHeader(name, redactor.masker.options.redact) &&
    !mayHaveMask(value) &&
    (KEPT_HEADERS.test(name) || (isSetByApp(name) && !(/\d/.test(value) && value.split(/[\s._/]/).some(looksRandom))));
  const headers = Object.fromEntries(Object.entries(requestHeadersOf(masked)).filter(isHarmless));
  const request = ownRequest({
    method: entry.method,
    address: { ...masked.address, search: query && `?${query}` },
    headers: { "user-agent": "server-replay", ...headers, ...given },
    body,
  });
  return { request, dropped: pairs.filter(isSecret).map(nameOf) };
}
