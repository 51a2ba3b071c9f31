import type { Settings } from "../../../core/config/settings.js";
import { type Origin, originOf, parseAddress } from "../../../core/messages/http/address.js";
import type { ReplayRequest } from "../../../core/messages/http/request.js";
import { isTrustedOrigin } from "../../../core/pipeline/rewrite/cors.js";

/**
 * `Origin` and `Referer` for a request from a page on a dev server, which the live server doesn't know and may refuse.
 * Any other site's page keeps its own, so that the live server's defence against forged requests still holds.
 */
export function withoutDevOrigin(
  { headers, local }: ReplayRequest,
  target: Origin,
  { cors, rewriteOrigins }: Pick<Settings, "cors" | "rewriteOrigins">,
): Record<string, string> {
  const mapped: Record<string, string> = {};
  for (const name of local && rewriteOrigins !== false ? ["origin", "referer"] : []) {
    const url = headers[name] ?? "";
    const page = url ? parseAddress(url) : undefined;
    if (!local || !page || page.host === local.main.host || !isTrustedOrigin(originOf(page), cors)) continue;
    mapped[name] = originOf(local.atHome ? target : local.main) + (name === "referer" ? page.path + page.search : "");
  }
  return mapped;
}
