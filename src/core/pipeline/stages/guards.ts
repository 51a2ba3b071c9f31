import type { Settings } from "../../config/settings.js";
import { parseAddress } from "../../messages/http/address.js";
import { type ReplayRequest, SESSION_HEADER } from "../../messages/http/request.js";
import { plainResponse, type ReplayResponse } from "../../messages/http/response.js";
import { LIMITS } from "../../util/limits.js";
import { hash } from "../../util/platform.js";
import { isTrustedOrigin } from "../rewrite/cors.js";
import type { Context, RequestStage } from "../stage.js";

interface Options {
  readonly settings: Pick<Settings, "auth" | "cors">;
  /** The name by which this server knows a request that it sent itself. */
  readonly via: string | undefined;
}

export function checkCredentials(
  { auth }: Pick<Settings, "auth">,
  header: string | undefined,
  byProxy: boolean,
): ReplayResponse | undefined {
  if (!auth) return undefined;
  const given = Buffer.from(/^basic +(\S+)/i.exec(header ?? "")?.[1] ?? "", "base64");
  // The time that it takes to compare two hashes says nothing of the password.
  if (hash("sha256", given).equals(hash("sha256", auth))) return undefined;
  const challenge = [
    byProxy ? "proxy-authenticate" : "www-authenticate",
    'Basic realm="server-replay", charset="UTF-8"',
  ] as const;
  return plainResponse(
    byProxy ? 407 : 401,
    "rule",
    "this server asks for the user and password that were given to --auth",
    "",
    [challenge],
  );
}

/** The server's own credentials go no further: not to a live server, the journal or a recording. */
function authenticate({ settings }: Options, request: ReplayRequest): ReplayResponse | undefined {
  const { headers, arrival } = request;
  const name = arrival === "direct" ? "authorization" : "proxy-authorization";
  // A tunnel was checked when it was opened.
  const refusal = arrival === "tunnel" ? undefined : checkCredentials(settings, headers[name], arrival === "proxy");
  if (settings.auth || headers["proxy-authorization"] !== undefined) headers["proxy-authorization"] = undefined;
  if (settings.auth) headers[name] = undefined;
  return refusal;
}

function isFromStranger({ settings }: Options, { headers, asked }: ReplayRequest): boolean {
  return (
    headers.origin !== undefined &&
    parseAddress(headers.origin)?.host !== asked.host &&
    !isTrustedOrigin(headers.origin, settings.cors)
  );
}

/** The refusal of a request that may not go on, if it is one. */
function refusalOf(options: Options, { request, host }: Context): ReplayResponse | undefined {
  const { headers } = request;
  if (options.via && headers.via?.includes(options.via)) {
    return plainResponse(
      508,
      "rule",
      "the request came back to this server",
      'Point --proxy, or the rule\'s "forward", at the live server rather than at this one.',
    );
  }
  const refusal = authenticate(options, request);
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
