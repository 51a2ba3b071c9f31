import { type Origin, portOf } from "../../messages/http/address.js";
import { emptyResponse } from "../../messages/http/response.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import { delocalizeRequest } from "../rewrite/origins-in-messages.js";
import type { SharedCookies } from "../rewrite/shared-cookies.js";
import type { RequestStage } from "../stage.js";
import { type HostOptions, type VirtualHost, virtualHostOf } from "../virtual-host.js";

/** With no `port`, this is a middleware, which leaves names that it doesn't know to its host. */
export function findHost(options: HostOptions & { readonly port: (() => number) | undefined }): RequestStage {
  // Nearly every request names the same host as the one before it.
  let last: { hosts: number; asked: Origin; isDirect: boolean; host: VirtualHost | undefined } | undefined;
  return (context) => {
    const { asked, arrival } = context.request;
    const isDirect = arrival === "direct";
    const hosts = options.origins.size;
    if (
      last?.asked.host !== asked.host ||
      last.asked.scheme !== asked.scheme ||
      last.isDirect !== isDirect ||
      last.hosts !== hosts
    ) {
      last = {
        hosts,
        asked,
        isDirect,
        host: virtualHostOf(options, asked, isDirect, options.port?.() ?? portOf(asked)),
      };
    }
    context.host = last.host;
    return last.host || options.port ? undefined : { response: emptyResponse(404, "miss", []), unlisted: true };
  };
}

/** Makes a request for one of this server's names into one for the recorded origin. */
export function toRecordedOrigin(rewriteOrigins: boolean | undefined): RequestStage {
  return ({ request, host }) => {
    if (!host?.origin || !host.home || !host.main) return;
    const { headers, address } = request;
    // A browser's WebSocket handshake has no Sec-Fetch-Dest.
    const isBrowser = headers["sec-fetch-dest"] !== undefined || (request.websocket && headers.origin !== undefined);
    request.local = { home: host.home, main: host.main, atHome: host.own, rewrite: rewriteOrigins ?? isBrowser };
    request.address = {
      scheme: host.origin.scheme,
      host: host.origin.host,
      path: address.path,
      search: address.search,
    };
  };
}

/** Makes a request from a page with mapped origins read as it would have on the real site. */
export function restoreOrigins(origins: OriginMap, cookies: SharedCookies): RequestStage {
  return (context) => {
    const { request } = context;
    if (!request.local?.rewrite) return;
    context.cookies = cookies.handOver(request);
    delocalizeRequest(request, origins, request.local);
  };
}
