import type { Settings } from "../../config/settings.js";
import { parseAddress } from "../../messages/http/address.js";
import { type ReplayRequest, SESSION_HEADER } from "../../messages/http/request.js";
import { plainResponse, type ReplayResponse } from "../../messages/http/response.js";
import { LIMITS } from "../../util/limits.js";
import { isTrustedOrigin } from "../rewrite/cors.js";
import type { Context, RequestStage } from "../stage.js";
import { type AuthOptions, authenticate } from "./authenticate.js";

interface Options extends AuthOptions {
  readonly settings: Pick<Settings, "auth" | "cors">;
  /** The name by which this server knows a request that it sent itself. */
  readonly via: string | undefined;
}

function isFromStranger({ settings }: Options, { headers, asked }: ReplayRequest): boolean {
  return (
    headers.origin !== undefined &&
    parseAddress(headers.origin)?.host !== asked.host &&
    !isTrustedOrigin(headers.origin, settings.cors)
  );
}

/** The refusal of a request that may not go on, if it is one. */
function refusalOf(options: Options, context: Context): ReplayResponse | undefined {
  const { request, host } = context;
  const { headers } = request;
  const refusal = authenticate(options, context);
  if (options.via && headers.via?.includes(options.via)) {
    return plainResponse(
      508,
      "rule",
      "the request came back to this server",
      'Point --proxy, or the rule\'s "forward", at the live server rather than at this one.',
    );
  }
  if (refusal) return refusal;
  if (!host) {
    return plainResponse(
      403,
      "rule",
      `this server doesn't go by the name ${request.asked.host}`,
      'Use localhost, or add the name to "allowedHosts" in the config.',
    );
  }
  // CORS doesn't cover WebSockets, so any page could listen in.
  if (request.websocket && request.arrival === "direct" && isFromStranger(options, request)) {
    return plainResponse(
      403,
      "rule",
      `a page on ${headers.origin} may not open a WebSocket here`,
      'Add its origin to "cors" in the config.',
    );
  }
  if ((headers[SESSION_HEADER]?.length ?? 0) > LIMITS.sessionNameLength) {
    return plainResponse(400, "rule", `the session's name is over the limit of ${LIMITS.sessionNameLength} characters`);
  }
  return undefined;
}

export function guard(options: Options): RequestStage {
  return (context) => {
    const response = refusalOf(options, context);
    return response && { response };
  };
}
