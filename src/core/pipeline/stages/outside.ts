import { parseAddress, urlOf } from "../../messages/http/address.js";
import { holdBody, type ReplayRequest } from "../../messages/http/request.js";
import { emptyResponse, NO_STORE } from "../../messages/http/response.js";
import type { Sessions } from "../../replay/session/sessions.js";
import { LIMITS } from "../../util/limits.js";
import { shorten } from "../../util/text.js";
import { OUTSIDE_PATH } from "../rewrite/page-scripts.js";
import type { Outcome } from "../sources/source.js";
import type { RequestStage } from "../stage.js";

/** Takes a page's word that it has asked a host which isn't recorded. With no proxy, the server can't see that itself. */
export function outsideReports(sessions: Sessions): RequestStage {
  async function note(request: ReplayRequest): Promise<Outcome> {
    await holdBody(request, LIMITS.urlBytes);
    const address =
      request.headers["sec-fetch-site"] === "cross-site" ? undefined : parseAddress(request.body.toString());
    if (address)
      sessions.notifyOnce(
        `outside ${shorten(urlOf(address), 200)}  went to the real host, not to this server. Add --open to keep every request on this server`,
      );
    return { response: emptyResponse(204, "rule", [NO_STORE]), unlisted: true };
  }
  return ({ request }) =>
    request.address.path === OUTSIDE_PATH && request.method === "POST" ? note(request) : undefined;
}
