import { endToEnd, type Header, headersToRecord, headerValue, withoutHeaders } from "../../messages/http/headers.js";
import { NO_BYTES, type ReplayRequest, replaceUrl } from "../../messages/http/request.js";
import { type RequestView, viewOf } from "../../messages/http/request-view.js";
import {
  discard,
  markIfEdited,
  NO_STORE,
  plainResponse,
  type ReplayResponse,
  withBody,
} from "../../messages/http/response.js";
import { gatherResponse, isWhole } from "../../messages/http/whole-body.js";
import { isData } from "../../util/data.js";
import { messageOf } from "../../util/errors.js";
import type { Source } from "../../util/listings.js";

/** The request that a plugin is given. In `onRequest`, changes to its `url` and `headers` take effect. */
export type PluginRequest = RequestView;

/** The response that `onResponse` is given. */
export interface PluginReply {
  status: number;
  /** Names in lower case. */
  headers: Record<string, string | string[]>;
  /** Undefined for a stream that is still under way. */
  body: Buffer | undefined;
  source: Source;
}

export interface Hooks {
  onRequest?(request: PluginRequest): unknown;
  onResponse?(request: PluginRequest, response: PluginReply): unknown;
}

export interface Plugin {
  readonly name: string;
  readonly hooks: Hooks;
}

function headersFrom(given: unknown): Header[] {
  const pairs =
    typeof given === "object" && given !== null && Symbol.iterator in given
      ? [...(given as Iterable<[string, unknown]>)]
      : Object.entries(given ?? {});
  return endToEnd(
    pairs.flatMap(([name, values]) =>
      [values ?? []].flat().map((value): Header => [name.toLowerCase(), headerValue(String(value))]),
    ),
  );
}

/** What a plugin returned, laid over `base`. */
function responseFrom(result: unknown, base: ReplayResponse, shown?: Buffer): ReplayResponse {
  if (!isData(result)) throw new Error("it must return nothing, or an object with any of status, headers and body");
  const { status = base.status, body } = result;
  if (
    status !== base.status &&
    !(typeof status === "number" && Number.isInteger(status) && status >= 200 && status <= 599)
  ) {
    throw new Error("the status that it returned is not from 200 to 599");
  }
  const response = {
    ...base,
    status: status as number,
    headers: result.headers === undefined ? base.headers : headersFrom(result.headers),
  };
  if ((body === undefined || body === shown) && (status === base.status || !base.socket)) return response;
  const isRaw = typeof body === "string" || body instanceof Uint8Array;
  const bytes = body === undefined || body === null ? NO_BYTES : Buffer.from(isRaw ? body : JSON.stringify(body));
  const type =
    body instanceof Uint8Array ? "application/octet-stream" : isRaw ? "text/plain; charset=utf-8" : "application/json";
  discard(base);
  const headers = response.headers.some(([name]) => name === "content-type")
    ? response.headers
    : [...response.headers, ["content-type", type] as const];
  return withBody({ ...response, headers: withoutHeaders(headers, "content-range"), socket: undefined }, bytes);
}

function failure({ name }: Plugin, hook: string, error: unknown): ReplayResponse {
  return plainResponse(500, "rule", `the plugin ${name} failed in ${hook}: ${messageOf(error)}`);
}

export async function askPlugins(
  plugins: readonly Plugin[],
  request: ReplayRequest,
): Promise<ReplayResponse | undefined> {
  for (const plugin of plugins) {
    if (!plugin.hooks.onRequest) continue;
    try {
      const view = viewOf(request);
      const result = await plugin.hooks.onRequest(view);
      if (view.url !== request.sent) replaceUrl(request, String(view.url));
      const headers = Object.entries(view.headers).map(([name, value]) => [
        name.toLowerCase(),
        headerValue(String(value)),
      ]);
      request.headers = Object.fromEntries(headers);
      if (result !== undefined && result !== null)
        return responseFrom(result, {
          status: 200,
          source: "rule",
          headers: [NO_STORE],
          body: NO_BYTES,
          editedBy: [`the plugin ${plugin.name}`],
        });
    } catch (error) {
      return failure(plugin, "onRequest", error);
    }
  }
  return undefined;
}

export async function showPlugins(
  plugins: readonly Plugin[],
  request: ReplayRequest,
  original: ReplayResponse,
): Promise<ReplayResponse> {
  let response = original;
  for (const plugin of plugins) {
    if (!plugin.hooks.onResponse) continue;
    response = await gatherResponse(response);
    try {
      // A copy, because the response's own bytes are the cached recording.
      const body = isWhole(response) ? Buffer.from(response.body) : undefined;
      const view = {
        status: response.status,
        headers: headersToRecord(response.headers),
        body,
        source: response.source,
      };
      const result = (await plugin.hooks.onResponse(viewOf(request), view)) ?? view;
      const changed = responseFrom(result, response, body?.equals(response.body as Buffer) ? body : undefined);
      response = markIfEdited(changed, response, `the plugin ${plugin.name}`);
    } catch (error) {
      discard(response);
      return failure(plugin, "onResponse", error);
    }
  }
  return response;
}
