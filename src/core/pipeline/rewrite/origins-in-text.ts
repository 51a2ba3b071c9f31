import type { Origin } from "../../messages/http/address.js";
import type { LocalView } from "../../messages/http/request.js";
import { HOST_PREFIX } from "./one-name.js";
import type { OriginMap } from "./origin-map.js";

const SLASH = String.raw`(?:/|\\{1,3}/|\\u002f|\\x2f|&#x2f;|&#47;)`;
const HOST = String.raw`[a-z\d][\w.-]{0,252}|\[[\da-f:.]+\]`;
/** Any host is matched and then looked up, so that one pass costs the same however many hosts are recorded. */
const URL_START = new RegExp(String.raw`(?:(https?|wss?):|(?<![:/]))(${SLASH}{2})(${HOST})(:\d{1,5})?(?![\w@-])`, "gi");
const PREFIX = HOST_PREFIX.replaceAll("/", `(?:${SLASH}|%2f)`);
const LOCAL_URL_START = new RegExp(
  String.raw`(https?|wss?)((?::|%3a)(?:${SLASH}|%2f){2})(${HOST})(?:(?::|%3a)(\d{1,5}))?(?:${PREFIX}([\w.-]+))?`,
  "gi",
);

function schemeLike(original: string, { scheme }: Origin): string {
  return /^w/i.test(original) ? scheme.replace("http", "ws") : scheme;
}

/** Points absolute, protocol-relative, JSON-escaped and WebSocket URLs at this server. */
export function localizeText(text: string, origins: OriginMap, view: LocalView): string {
  return text.replace(
    URL_START,
    (whole, scheme: string | undefined, slashes: string, name: string, port: string | undefined, at: number) => {
      // A full stop after a host ends a sentence.
      const hostname = port ? name : name.replace(/\.+$/, "");
      const isDefault = port === undefined || port === (/^(?:http|ws)$/i.test(scheme ?? "") ? ":80" : ":443");
      const local = origins.toLocal(hostname.toLowerCase() + (isDefault ? "" : port), view);
      // XML namespaces look like URLs, and must stay as they are.
      if (
        !local ||
        (hostname === "www.w3.org" && /^\\?\/(?:\d{4}|XML)/.test(text.slice(at + whole.length, at + whole.length + 6)))
      )
        return whole;
      return `${scheme ? `${schemeLike(scheme, view.home)}:` : ""}${slashes}${local}${name.slice(hostname.length)}`;
    },
  );
}

/** Puts the recorded origins back into what a page sends, also where they are percent-encoded. */
export function delocalizeText(text: string, origins: OriginMap, view: LocalView): string {
  return text.replace(
    LOCAL_URL_START,
    (whole, scheme: string, separator: string, name: string, port?: string, label?: string) => {
      const named = origins.toRecorded(name.toLowerCase() + (port ? `:${port}` : ""), view);
      const recorded = named && label ? origins.labelled(label) : named;
      if (!recorded) return whole;
      return (
        schemeLike(scheme, recorded) +
        separator +
        (separator.startsWith("%") ? encodeURIComponent(recorded.host) : recorded.host)
      );
    },
  );
}
