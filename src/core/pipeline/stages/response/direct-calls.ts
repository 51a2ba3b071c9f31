import { originOf } from "../../../messages/http/address.js";
import type { Sessions } from "../../../replay/session/sessions.js";
import type { ResponseStage } from "../../stage.js";

const SIGNS_HOST = /SignedHeaders=[\w;%-]*\bhost\b|oauth_signature=|headers="[^"]*\bhost\b/i;

/** Says what goes wrong because a client calls this server in the live one's place, rather than through it. */
export function explainDirectCalls(sessions: Sessions): ResponseStage {
  let hasToldOfUrls = false;
  return ({ request, lookup: { target } }, response) => {
    const { local, headers, address } = request;
    if (!local || !target) return response;
    const isRefused = response.source === "live" && (response.status === 401 || response.status === 403);
    if (isRefused && SIGNS_HOST.test(`${headers.authorization} ${address.search.replaceAll("%3B", ";")}`)) {
      const remedy = `Give the client the live server's URL, and ${originOf(local.home)} as its proxy`;
      return { ...response, why: `the request's signature covers its Host, which is not the live server's. ${remedy}` };
    }
    const { body } = response;
    if (
      !hasToldOfUrls &&
      !local.rewrite &&
      Buffer.isBuffer(body) &&
      body.subarray(0, 65_536).includes(`"${originOf(target)}/`)
    ) {
      hasToldOfUrls = true;
      sessions.notify(
        `Responses have URLs of ${originOf(target)} in them. A client that follows those goes past this server: "rewriteOrigins": true in the config maps them.`,
      );
    }
    return response;
  };
}
