import { emptyReply, NO_STORE, type Reply } from "../core/reply.js";
import type { ReplayRequest } from "../core/request.js";
import type { Site } from "./site.js";

/** What browsers ask of their makers even with background networking off. */
const CHATTER = new RegExp(
  `^(?:${[
    "(?:update|optimizationguide-pa|content-autofill|safebrowsing|clientservices|passwordsleakcheck-pa)\\.googleapis\\.com/",
    "(?:clients2|android\\.clients)\\.google\\.com/",
    "accounts\\.google\\.com/ListAccounts",
    "[\\w.-]+\\.gvt1\\.com/",
    "edge\\.microsoft\\.com/",
    "detectportal\\.firefox\\.com/",
  ].join("|")})`,
);

/** No page asked for these, so they are no miss, and are not forwarded, recorded or logged. */
export function answerChatter({ origins }: Site, { arrival, address }: ReplayRequest): Reply | undefined {
  const isChatter = arrival !== "direct" && !origins.has(address.host) && CHATTER.test(address.host + address.path);
  return isChatter ? emptyReply(404, "rule", [NO_STORE]) : undefined;
}

/** A browser, or its DevTools, asks every site for these. Not to have them is no miss. */
export function isRoutineProbe({ address, headers }: ReplayRequest): boolean {
  const isIcon = address.path === "/favicon.ico" && headers.accept?.startsWith("image/") === true;
  return isIcon || address.path === "/.well-known/appspecific/com.chrome.devtools.json";
}
