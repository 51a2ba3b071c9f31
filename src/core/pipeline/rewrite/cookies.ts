import type { ReplayRequest } from "../../messages/http/request.js";

/**
 * `localhost` and each `<host>.localhost` are different sites to a browser, which keeps a cookie for another site only
 * if it is `SameSite=None; Secure; Partitioned`. Chrome and Firefox accept `Secure` from localhost, but not every
 * browser does, so a cookie that can do without it does.
 */
export function localizeCookie(cookie: string, request: ReplayRequest): string {
  const [pair = "", ...given] = cookie.split(";").map((part) => part.trim());
  const attributes = given.filter((one) => one && !/^(?:domain|secure|samesite|partitioned)\s*(?:=|$)/i.test(one));
  const { headers, asked, local } = request;
  const isCalledAcross = headers["sec-fetch-site"] === "cross-site" && headers["sec-fetch-dest"] !== "document";
  if (isCalledAcross || asked.host !== local?.home.host) attributes.push("SameSite=None", "Secure", "Partitioned");
  else {
    attributes.push(...given.filter((one) => /^samesite\s*=\s*(?:lax|strict)/i.test(one)));
    if (/^__(?:secure|host|http)-/i.test(pair) || (asked.scheme === "https" && /;\s*secure/i.test(cookie)))
      attributes.push("Secure");
  }
  return [pair, ...attributes].join("; ");
}
