import type { ReplayRequest } from "../../messages/http/request.js";
import { emptyResponse, NO_STORE, plainResponse } from "../../messages/http/response.js";
import type { OriginMap } from "../rewrite/origin-map.js";
import type { RequestStage, ResponseStage } from "../stage.js";

/** What browsers ask of their makers even with background networking off. */
const BACKGROUND_CALL = new RegExp(
  `^(?:${[
    "(?:update|optimizationguide-pa|content-autofill|safebrowsing|clientservices|passwordsleakcheck-pa)\\.googleapis\\.com/",
    "(?:clients2|android\\.clients)\\.google\\.com/",
    "accounts\\.google\\.com/ListAccounts",
    "[\\w.-]+\\.gvt1\\.com/",
    "edge\\.microsoft\\.com/",
    "(?:detectportal|[\\w.-]*(?:accounts|monitor|relay))\\.firefox\\.com/",
    "[\\w.-]+\\.(?:(?:services|telemetry)\\.mozilla\\.(?:com|org)|cdn\\.mozilla\\.net|mozgcp\\.net|getpocket\\.com|openh264\\.org)/",
    "(?:aus\\d|ads|(?:[\\w.-]+\\.)?addons)\\.mozilla\\.org/",
    "mozilla-ohttp[\\w.-]*/",
  ].join("|")})`,
);

/** No page asked for these, so they are no miss, and are not forwarded, recorded or logged. */
export function browserBackground(origins: OriginMap): RequestStage {
  return ({ request: { arrival, address } }) =>
    arrival !== "direct" && !origins.has(address.host) && BACKGROUND_CALL.test(address.host + address.path)
      ? { response: emptyResponse(404, "rule", [NO_STORE]), unlisted: true }
      : undefined;
}

/** A browser, or its DevTools, asks every site for these. Not to have them is no miss. */
function isRoutineProbe({ address, headers }: ReplayRequest): boolean {
  const isIcon = address.path === "/favicon.ico" && headers.accept?.startsWith("image/") === true;
  return isIcon || address.path === "/.well-known/appspecific/com.chrome.devtools.json";
}

export const excuseProbes: ResponseStage = (context, response) => {
  if (response.source !== "miss" || !isRoutineProbe(context.request)) return response;
  context.outcome = { response: plainResponse(404, "rule", "not recorded, but only the browser itself asks for it") };
  return context.outcome.response;
};
