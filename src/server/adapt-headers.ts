import { getHeader, type Headers } from "../core/headers.js";
import type { Reply } from "../core/reply.js";
import type { ReplayRequest } from "../core/request.js";
import { shorten } from "../core/text.js";
import { allowOrigin, denyStrangers, isTrustedOrigin } from "../rewrite/cors.js";
import { localizeHeaders } from "../rewrite/origins-in-messages.js";
import type { Site } from "./site.js";

interface Context {
  /** The `Origin` header as the client sent it. */
  readonly origin: string | undefined;
  /** Set if origins are mapped: cookies of other hosts that are due to this one. */
  readonly cookies: Headers | undefined;
  readonly answeredBy: string | undefined;
}

/** Fits a reply's headers to the place that the client asks from. */
export function adaptHeaders(
  site: Site,
  request: ReplayRequest,
  reply: Reply,
  { origin, cookies, answeredBy = "" }: Context,
): Reply {
  let { headers } = reply;
  const { local } = request;
  if (cookies) {
    site.cookies.note(request, headers);
    headers = [...cookies, ...headers];
  }
  if (local && (local.rewrite || getHeader(headers, "location")))
    headers = localizeHeaders(headers, request, site.origins, local, answeredBy);
  if (reply.source === "nearest" && reply.why) {
    headers = [
      ...headers,
      [
        "x-server-replay-why",
        shorten(reply.why, 1000)
          .toWellFormed()
          .replace(/[^ -~]+/g, encodeURIComponent),
      ],
    ];
  }
  if (origin !== undefined && !request.websocket) {
    if (isTrustedOrigin(origin, site.settings.cors)) headers = allowOrigin(headers, request, origin);
    else if (local && reply.source !== "rule") headers = denyStrangers(headers);
  }
  return headers === reply.headers ? reply : { ...reply, headers };
}
