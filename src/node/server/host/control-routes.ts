import type { ReplayRequest } from "../../../core/messages/http/request.js";
import type { ReplayResponse } from "../../../core/messages/http/response.js";
import { LIVE_RELOAD_PATH } from "../../../core/pipeline/rewrite/page-scripts.js";
import type { Outcome } from "../../../core/pipeline/sources/source.js";
import type { RequestStage } from "../../../core/pipeline/stage.js";
import type { EditorPort } from "../../control/editing/editor-port.js";
import type { LiveReload } from "../../control/live-reload.js";

const CONTROL_PATH = /^\/__replay(?:\/|$)/;

/** `control` serves the routes on this server's own address. */
export function controlRoutes(
  control: (request: ReplayRequest) => Promise<ReplayResponse>,
  editor: EditorPort,
): RequestStage {
  const unlisted = async (response: Promise<ReplayResponse>): Promise<Outcome> => ({
    response: await response,
    unlisted: true,
  });
  return ({ request, host }) => {
    // The browser of --open sends even its requests for localhost through the proxy.
    if (request.arrival !== "direct" && editor.isAt(request.asked)) return unlisted(editor.respond(request));
    return host?.own && CONTROL_PATH.test(request.address.path) ? unlisted(control(request)) : undefined;
  };
}

export function reloadChannel(liveReload: LiveReload): RequestStage {
  return ({ request }) =>
    request.address.path === LIVE_RELOAD_PATH ? { response: liveReload.connect(request), unlisted: true } : undefined;
}
