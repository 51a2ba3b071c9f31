import type { Header } from "../../../messages/http/headers.js";
import { shorten } from "../../../util/text.js";
import { allowOrigin, denyStrangers, isTrustedOrigin } from "../../rewrite/cors.js";
import type { OriginMap } from "../../rewrite/origin-map.js";
import { localizeHeaders } from "../../rewrite/origins-in-messages.js";
import type { SharedCookies } from "../../rewrite/shared-cookies.js";
import type { ResponseStage } from "../../stage.js";

interface Options {
  readonly origins: OriginMap;
  readonly cookies: SharedCookies;
  /** The config's `cors`. */
  readonly trusted: readonly string[];
  readonly proxy: URL | undefined;
}

function textHeader(name: string, text: string): Header {
  return [
    name,
    shorten(text, 1000)
      .toWellFormed()
      .replace(/[^ -~]+/g, encodeURIComponent),
  ];
}

/** Fits a response's headers to the place that the client asks from. */
export function adaptHeaders({ origins, cookies, trusted, proxy }: Options): ResponseStage {
  const base = proxy?.pathname.replace(/\/$/, "") ?? "";
  return ({ request, origin, referer: sentReferer, outcome, cookies: due }, response) => {
    let { headers } = response;
    const { local } = request;
    if (local?.rewrite) {
      cookies.note(request, headers);
      headers = [...due, ...headers];
    }
    if (local && (local.rewrite || headers.some(([name]) => name === "link" || name.endsWith("location"))))
      headers = localizeHeaders(headers, request, origins, local, {
        host: outcome.host ?? "",
        base: outcome.host === proxy?.host ? base : "",
      });
    if (/^(?:nearest|derived|live)$/.test(response.source) && response.why)
      headers = [...headers, textHeader("x-server-replay-why", response.why)];
    if (response.editedBy) headers = [...headers, textHeader("x-server-replay-edited", response.editedBy.join("; "))];
    if (origin !== undefined && !request.websocket) {
      // After a redirect to another origin, only `Referer` still says whose page asks.
      const page = origin === "null" && local ? (/^\w+:\/\/[^/]+/.exec(sentReferer ?? "")?.[0] ?? origin) : origin;
      if (isTrustedOrigin(page, trusted)) headers = allowOrigin(headers, request, origin);
      else if (local && response.source !== "rule") headers = denyStrangers(headers);
    }
    return headers === response.headers ? response : { ...response, headers };
  };
}
