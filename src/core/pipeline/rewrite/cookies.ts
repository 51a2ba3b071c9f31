import { isLoopbackHost, type Origin } from "../../messages/http/address.js";
import type { ReplayRequest } from "../../messages/http/request.js";

/** A browser takes a cookie with such a name only if it is `Secure`. */
const SECURE_NAME = /^__(?:secure|host|http)-/i;
/** What goes before such a name where nothing can be `Secure`. `browser/page/insecure-context.ts` hides it from scripts. */
export const INSECURE_MARK = "insecure";
const MARKED_NAME = new RegExp(`(?<=^|;\\s*)${INSECURE_MARK}(?=${SECURE_NAME.source.slice(1)})`, "gi");

/** Whether a browser treats a page there as a secure context. */
export function isSecureOrigin({ scheme, host }: Origin): boolean {
  return scheme === "https" || isLoopbackHost(host);
}

export function restoreCookieNames({ headers, asked }: ReplayRequest): void {
  if (headers.cookie && !isSecureOrigin(asked)) headers.cookie = headers.cookie.replace(MARKED_NAME, "");
}

/**
 * `localhost` and each `<host>.localhost` are different sites to a browser, which keeps a cookie for another site only
 * if it is `SameSite=None; Secure; Partitioned`. Chrome and Firefox accept `Secure` from localhost, but not every
 * browser does, so a cookie that can do without it does. `prefix` is what the paths of its host begin with here.
 */
export function localizeCookie(cookie: string, request: ReplayRequest, prefix: string): string {
  const [pair = "", ...given] = cookie.split(";").map((part) => part.trim());
  const attributes = given
    .filter((one) => one && !/^(?:domain|secure|samesite|partitioned)\s*(?:=|$)/i.test(one))
    // Its host is asked both with the prefix and without it.
    .map((one) => (prefix && /^path\s*=/i.test(one) ? "Path=/" : one));
  const sameSite = given.filter((one) => /^samesite\s*=\s*(?:lax|strict)/i.test(one));
  const { headers, asked, local } = request;
  if (!isSecureOrigin(asked))
    return [SECURE_NAME.test(pair) ? INSECURE_MARK + pair : pair, ...attributes, ...sameSite].join("; ");
  const isCalledAcross = headers["sec-fetch-site"] === "cross-site" && headers["sec-fetch-dest"] !== "document";
  if (isCalledAcross || asked.host !== local?.home.host) attributes.push("SameSite=None", "Secure", "Partitioned");
  else {
    attributes.push(...sameSite);
    if (SECURE_NAME.test(pair) || (asked.scheme === "https" && /;\s*secure/i.test(cookie))) attributes.push("Secure");
  }
  return [pair, ...attributes].join("; ");
}
