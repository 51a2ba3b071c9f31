import { parseAddress } from "../../messages/http/address.js";
import type { Header, Headers } from "../../messages/http/headers.js";
import { type LocalView, type ReplayRequest, replaceBody, replaceSearch } from "../../messages/http/request.js";
import { isUtf8 } from "../../util/platform.js";
import { localizeCookie } from "./cookies.js";
import { CSP_HEADER, localizePolicy } from "./csp.js";
import type { OriginMap } from "./origin-map.js";
import { delocalizeText, localizeText } from "./origins-in-text.js";

/** Makes a request from a page with mapped origins read as it would have on the real site. */
export function delocalizeRequest(request: ReplayRequest, origins: OriginMap, view: LocalView): void {
  const restore = (text: string): string => delocalizeText(text, origins, view);
  if (request.address.search) replaceSearch(request, restore(request.address.search));
  const entries = Object.entries(request.headers).map(([name, value]) => [
    name,
    typeof value === "string" ? restore(value) : value,
  ]);
  request.headers = Object.fromEntries(entries);
  if (!request.body.length || request.headers["content-encoding"]) return;
  const encoding = isUtf8(request.body) ? "utf8" : "latin1";
  const text = request.body.toString(encoding);
  // Of binary bodies only a form is looked into, since its fields have no lengths to keep right.
  const restored = encoding === "utf8" || text.startsWith("--") ? restore(text) : text;
  if (restored !== text) replaceBody(request, Buffer.from(restored, encoding));
}

/** Where a response came from. A client at home can stay at home for that host. */
export interface Responder {
  readonly host: string;
  /** The path that this server puts before the client's on the way there. */
  readonly base: string;
}

function localizeLocation(location: string, origins: OriginMap, view: LocalView, responder: Responder): string {
  const [start] = /^(?:https?:)?\/\/[^/?#]*/i.exec(location) ?? [];
  const host = start && parseAddress(start.startsWith("//") ? view.main.scheme.concat(":", start) : start)?.host;
  const isHome = view.atHome && (!start || host === responder.host);
  const target = location.slice(start?.length ?? 0);
  const rest =
    isHome && responder.base && target.startsWith(`${responder.base}/`) ? target.slice(responder.base.length) : target;
  if (!start) return rest;
  const local = isHome ? view.home.host : host && origins.toLocal(host, view);
  return local ? `${view.home.scheme}://${local}${rest}` : location;
}

export function localizeHeaders(
  headers: Headers,
  request: ReplayRequest,
  origins: OriginMap,
  view: LocalView,
  responder: Responder,
): Headers {
  const prefix = view.hasOneName ? (/\/.*/.exec(origins.toLocal(request.address.host, view) ?? "")?.[0] ?? "") : "";
  const localize = (url: string): string =>
    (/^\/(?!\/)/.test(url) ? prefix : "") + localizeLocation(url, origins, view, responder);
  return headers.map(([name, value]): Header => {
    if (name === "location" || name === "operation-location") return [name, localize(value)];
    if (name === "link") return [name, value.replace(/(?<=<)[^>]*/g, localize)];
    if (!view.rewrite) return [name, value];
    if (name === "set-cookie") return [name, localizeCookie(value, request, prefix)];
    if (name.startsWith(CSP_HEADER)) return [name, localizePolicy(value, origins, view)];
    // Hosts that were one site are now several.
    if (name === "cross-origin-resource-policy" && value === "same-site") return [name, "cross-origin"];
    return [name, localizeText(value, origins, view)];
  });
}
