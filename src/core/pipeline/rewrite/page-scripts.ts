import type { Settings } from "../../config/settings.js";
import type { LocalView } from "../../messages/http/request.js";
import type { Entry } from "../../model/har/entry.js";
import { once } from "../../util/lazy.js";
import { LIMITS } from "../../util/limits.js";
import { platform } from "../../util/platform.js";
import { unicodeEscape } from "../../util/text.js";
import { INSECURE_MARK, isSecureOrigin } from "./cookies.js";
import { inlineable } from "./html.js";
import { type OriginMap, startOf } from "./origin-map.js";

/** One of the scripts in src/browser/page, ready to be called with its argument, and with what `more` code gives. */
export function ownScript(name: string): (argument: unknown, more?: string) => string {
  const code = inlineable(platform.pageScript(name)).replace(/^export /m, "return ");
  return (argument, more = "") =>
    `(() => {\n${code}})()(${JSON.stringify(argument).replace(/[^ -;=-~]/g, unicodeEscape)}${more && `, ${more.replace(/;$/, "")}`});`;
}

/** `injected` is the code of the user's own. */
export function pageScripts(
  { deterministic }: Settings,
  entries: readonly Entry[],
  injected: readonly string[],
): string[] {
  const clock = deterministic
    ? [ownScript("deterministic")(startOf(entries) ?? 0) + ownScript("cookie-dates")(null)]
    : [];
  return [...clock, ...injected.map(inlineable)];
}

export const LIVE_RELOAD_PATH = "/__replay/reload";
export const OUTSIDE_PATH = "/__replay/outside";

const localUrlsScript = once(() => ownScript("local-urls"));
const insecureContextScript = once(() => ownScript("insecure-context")(INSECURE_MARK));

/** For a page with no proxy. With no `view`, every recorded host is at the page's own. */
export function localUrlsFor(origins: OriginMap, view?: LocalView): string {
  const hosts = Object.fromEntries(
    origins.firstHosts(LIMITS.mappedHosts).map((host) => [host, view ? origins.toLocal(host, view) : ""]),
  );
  const standIns = view && !isSecureOrigin(view.home) ? insecureContextScript() : "";
  return localUrlsScript()({ hosts, report: OUTSIDE_PATH }) + standIns;
}
