import type { Settings } from "../../config/settings.js";
import { hostnameOf, type Origin, portOf } from "../../messages/http/address.js";
import { isNavigation, type ReplayRequest } from "../../messages/http/request.js";
import { emptyResponse } from "../../messages/http/response.js";
import { isSecureOrigin, restoreCookieNames } from "../rewrite/cookies.js";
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

/** A browser sends `Sec-Fetch-Dest` only to HTTPS and loopback addresses, and never in a WebSocket's handshake. */
function isFromBrowser({ headers, websocket, asked }: ReplayRequest): boolean {
  return (
    headers["sec-fetch-dest"] !== undefined ||
    (websocket && headers.origin !== undefined) ||
    (!isSecureOrigin(asked) && headers["user-agent"]?.startsWith("Mozilla/") === true)
  );
}

/** The names under `localhost` lead to these addresses alone. */
const LOCALHOST = /^(?:(?:.+\.)?localhost\.?|127\.0\.0\.1|\[::1\])$/;

/** Makes a request for one of this server's names into one for the recorded origin. */
export function toRecordedOrigin({
  origins,
  settings,
}: {
  readonly origins: OriginMap;
  readonly settings: Pick<Settings, "rewriteOrigins" | "auth">;
}): RequestStage {
  return ({ request, host }) => {
    if (!host?.origin || !host.home || !host.main) return;
    const { home, main, own } = host;
    const rewrite = settings.rewriteOrigins ?? isFromBrowser(request);
    // A browser gives the password of --auth, and its cookie, to no other name.
    const hasOneName = !LOCALHOST.test(hostnameOf(home.host)) || (own && rewrite && Boolean(settings.auth));
    // A route of the app may have the path of a call to its API.
    const byPath = rewrite && !isNavigation(request.headers);
    const other = hasOneName ? origins.atOneName(request.address.path, byPath) : undefined;
    const { scheme, host: name } = other?.origin ?? host.origin;
    const { path } = other ?? request.address;
    const isPrefixed = path !== request.address.path;
    if (isPrefixed) request.sent = path + request.address.search;
    request.local = { home, main, atHome: own && !isPrefixed, rewrite, hasOneName };
    request.address = { scheme, host: name, path, search: request.address.search };
  };
}

/** Makes a request from a page with mapped origins read as it would have on the real site. */
export function restoreOrigins(origins: OriginMap, cookies: SharedCookies): RequestStage {
  return (context) => {
    const { request } = context;
    if (!request.local?.rewrite) return;
    restoreCookieNames(request);
    if (!request.local.hasOneName) context.cookies = cookies.handOver(request);
    delocalizeRequest(request, origins, request.local);
  };
}
