import { requestContentOf } from "../../core/config/rules/request-content.js";
import { urlOf } from "../../core/messages/http/address.js";
import type { Masker } from "../../core/messages/mask/masker.js";
import { shorten } from "../../core/util/text.js";
import type { LoggedExchange } from "./exchange.js";

export interface Maskers {
  readonly masker: Masker;
  /** The recorder's, which also knows the secrets that responses gave out. */
  readonly recorded: Masker | undefined;
}

/** The URL as it may be printed. It teaches the masker this request's secrets. */
export function maskedUrl(exchange: LoggedExchange, { masker, recorded }: Maskers): string {
  for (const { kind, asked } of exchange.match?.bindings ?? []) if (kind === "credential") masker.remember(asked);
  const url = masker.url(urlOf(exchange.address), exchange.requestHeaders);
  return recorded?.known(url) ?? url;
}

/** All calls of a GraphQL or RPC API have one URL, so their operations tell them apart. */
export function maskedOperation(
  { method, address, requestHeaders, requestBody }: LoggedExchange,
  masker: Masker,
): string {
  if (!requestBody?.chunks && !/query=|operationName=/.test(address.search)) return "";
  const body = Buffer.concat(requestBody?.chunks ?? []);
  // Most POSTs are not such calls, and are not worth parsing for the log.
  if (body.length && !body.includes("query") && !body.includes("operationName") && !body.includes("jsonrpc")) return "";
  const names = requestContentOf({ method, address, headers: requestHeaders, body }).operations.join(", ");
  return names && shorten(masker.text(names), 80);
}
