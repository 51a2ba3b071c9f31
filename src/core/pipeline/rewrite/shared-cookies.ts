import { parameterOf } from "../../messages/formats/media-type.js";
import { hostnameOf, isOnCookiePath, originOf, parseAddress } from "../../messages/http/address.js";
import { deletesCookie, type Header, type Headers } from "../../messages/http/headers.js";
import { type ReplayRequest, SESSION_HEADER } from "../../messages/http/request.js";
import { dropOldest } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { before } from "../../util/text.js";
import { isTrustedOrigin } from "./cors.js";

interface Shared {
  readonly header: string;
  readonly name: string;
  /** `name=value`; undefined if the cookie is being deleted. */
  readonly pair: string | undefined;
  readonly domain: string;
  readonly path: string;
  readonly session: string | undefined;
  /** The recorded hosts for which the browser is known to have it. */
  readonly holders: Set<string>;
}

function covers(domain: string, host: string): boolean {
  return `.${hostnameOf(host)}`.endsWith(`.${domain}`);
}

/** A stranger's page must not get the user's cookies onto its requests. */
function isFromLocalPage({ headers }: ReplayRequest): boolean {
  const page = parseAddress(headers.origin ?? headers.referer ?? "");
  return page ? isTrustedOrigin(originOf(page), []) : /^(?:none|same-origin)$/.test(headers["sec-fetch-site"] ?? "");
}

/**
 * A cookie with a `Domain` belongs to several recorded hosts, and their local names can share none. So the server hands
 * it to each of them in turn, until the browser shows that it has it there.
 */
export class SharedCookies {
  readonly #cookies = new Map<string, Shared>();

  /** Adds to the request what the browser has yet to get for this host, and returns the headers that give it. */
  handOver(request: ReplayRequest): Header[] {
    if (!this.#cookies.size || !isFromLocalPage(request)) return [];
    const { host, path } = request.address;
    let pairs = (request.headers.cookie ?? "").split(/;\s*/).filter(Boolean);
    const due: Header[] = [];
    for (const cookie of this.#cookies.values()) {
      const applies =
        covers(cookie.domain, host) &&
        isOnCookiePath(path, cookie.path) &&
        cookie.session === request.headers[SESSION_HEADER];
      if (!applies || cookie.holders.has(host)) continue;
      const held = pairs.find((pair) => pair.startsWith(`${cookie.name}=`));
      if (held === cookie.pair) cookie.holders.add(host);
      else {
        pairs = [...pairs.filter((pair) => pair !== held), ...(cookie.pair ? [cookie.pair] : [])];
        due.push(["set-cookie", cookie.header]);
      }
    }
    if (due.length) request.headers.cookie = pairs.join("; ") || undefined;
    return due;
  }

  note(request: ReplayRequest, headers: Headers): void {
    for (const [kind, header] of headers) {
      const domain = kind === "set-cookie" && parameterOf(header, "domain")?.toLowerCase().replace(/^\./, "");
      if (!domain || !covers(domain, request.address.host)) continue;
      const pair = before(header, ";").trim();
      const name = before(pair, "=");
      const path = parameterOf(header, "path") ?? request.address.path.replace(/\/[^/]*$/, "");
      const session = request.headers[SESSION_HEADER];
      const holders = new Set([request.address.host]);
      this.#cookies.set(JSON.stringify([session, domain, path, name]), {
        header,
        name,
        pair: deletesCookie(header, Date.now()) ? undefined : pair,
        domain,
        path,
        session,
        holders,
      });
      dropOldest(this.#cookies, LIMITS.sharedCookies);
    }
  }

  clear(): void {
    this.#cookies.clear();
  }
}
