import { finished } from "node:stream/promises";
import * as v from "valibot";
import { check } from "../../core/config/check.js";
import { editHeaders, editQuery } from "../../core/config/rules/message-edits.js";
import { headerName } from "../../core/config/rules/values.js";
import { pathName } from "../../core/messages/formats/fields.js";
import { addressAt, urlOf } from "../../core/messages/http/address.js";
import { CACHE_CONDITIONS, withoutHeaders } from "../../core/messages/http/headers.js";
import { headerList, type ReplayRequest, replaceBody } from "../../core/messages/http/request.js";
import { UsageError } from "../../core/util/errors.js";
import { LIMITS } from "../../core/util/limits.js";
import type { Controls } from "./controls.js";
import type { LoggedExchange } from "./exchange.js";

const edits = v.optional(v.record(v.string(), v.nullable(v.union([v.string(), v.number(), v.boolean()]))));

/** It has no way to name a host. */
const changesSchema = v.object({
  method: v.optional(v.pipe(v.string(), v.regex(/^(?!CONNECT$)[A-Z-]+$/i, "must be a method"))),
  path: v.optional(
    v.pipe(
      v.string(),
      v.regex(/^\/(?!\/|__replay(?:\/|$))[^\s#]*$/, "must be a path on the same host, such as /api/cart"),
    ),
  ),
  query: v.optional(v.union([v.string(), v.unwrap(edits)], "must be a query, or a value for each parameter")),
  headers: v.optional(v.record(v.pipe(headerName, v.regex(/^(?!host$)/i, "can't be changed")), v.unwrap(edits).value)),
  body: v.optional(v.unknown()),
});

function requestLike(exchange: LoggedExchange, given: unknown, auth: string | undefined): ReplayRequest {
  const { value: changes, warnings } = check(changesSchema, given ?? {}, (path) => pathName(path) || "The body");
  if (warnings.length) throw new UsageError(warnings.join("\n"));
  const { requestBody, asked, arrival } = exchange;
  if (exchange.status === 101) throw new UsageError("A WebSocket can't be sent again.");
  if (changes.body === undefined && requestBody && (!requestBody.chunks || requestBody.kept < requestBody.size))
    throw new UsageError('The journal no longer has all of that request\'s body. Give a "body".');
  const address = addressAt(asked, changes.path ?? exchange.address.path);
  const search = address.search || exchange.address.search;
  const noScope = (): never => {
    throw new UsageError("Variables can't be used here.");
  };
  const query =
    typeof changes.query === "string"
      ? changes.query.replace(/^\??(?=.)/, "?").replace(/^\?$/, "")
      : changes.query
        ? editQuery(search, changes.query, noScope)
        : search;
  const target = addressAt(asked, address.path + query);
  const sent = headerList({ headers: exchange.requestHeaders });
  // Whoever sends it again has no copy of the response.
  const kept = exchange.status === 304 ? withoutHeaders(sent, ...CACHE_CONDITIONS) : sent;
  const headers = Object.fromEntries(editHeaders(kept, { headers: changes.headers }, noScope));
  if (auth) headers["proxy-authorization"] = `Basic ${Buffer.from(auth).toString("base64")}`;
  const request: ReplayRequest = {
    method: changes.method?.toUpperCase() ?? exchange.method,
    httpVersion: "1.1",
    arrival,
    websocket: false,
    asked,
    sent: arrival === "direct" ? target.path + target.search : urlOf(target),
    address: target,
    headers,
    headerBytes: 0,
    body: Buffer.concat(requestBody?.chunks ?? []),
    unread: undefined,
    local: undefined,
    client: undefined,
  };
  if (changes.body === undefined) return request;
  replaceBody(request, Buffer.from(typeof changes.body === "string" ? changes.body : JSON.stringify(changes.body)));
  if (typeof changes.body !== "string") headers["content-type"] = "application/json";
  return request;
}

/** Sends a request of the journal down the pipeline again, and gives the new exchange. */
export async function resend(controls: Controls, exchange: LoggedExchange, changes: unknown): Promise<LoggedExchange> {
  const request = requestLike(exchange, changes, controls.snapshots.current.settings.auth);
  const response = await controls.respond(request);
  const { body } = response;
  if (!Buffer.isBuffer(body))
    await finished(body.resume(), { signal: AbortSignal.timeout(LIMITS.resendWaitMs) }).catch(() => body.destroy());
  const sent = controls.journal.all().findLast(({ requestHeaders }) => requestHeaders === request.headers);
  if (!sent) throw new UsageError("That path is one of this server's own, and requests to those are not listed.");
  return sent;
}
