import { pathKey } from "../../../messages/http/address.js";
import { isNavigation } from "../../../messages/http/request.js";
import type { MatchRequest } from "../match.js";
import type { Parts } from "../parts.js";
import { bestFitsFirst } from "../values/credentials.js";
import { ANY_HOST } from "./catalog.js";
import type { RecordedRoute } from "./route.js";

/** Another host's `/` is a pixel or a frame, not the site's home page. */
function asksForFirstPage({ catalog }: Parts, { verb, address, headers }: MatchRequest): boolean {
  const isPage = isNavigation(headers) || (!address.search && !headers["sec-fetch-dest"]);
  return address.path === "/" && verb === "GET" && isPage && catalog.hostsWithPages.has(address.host);
}

function routeWithMask(
  { catalog, credentials }: Parts,
  verb: string,
  host: string,
  asked: MatchRequest,
): RecordedRoute | undefined {
  if (!catalog.withMasks.size) return undefined;
  const options = [...catalog.withMasks].flatMap((path) => {
    const route = catalog.route(verb, path, host);
    return route ? { route, fit: credentials.fitPath(path, pathKey(asked.address.path), asked) } : [];
  });
  return bestFitsFirst(options, asked.isOnline)[0]?.route;
}

/** Those of the request's own path, or with `pattern`, those of the paths that differ from it in a fresh step. */
export function routesFor(parts: Parts, asked: MatchRequest, pattern?: "declared" | "guessed"): RecordedRoute[] {
  const { catalog } = parts;
  const { verb, address, anyHost } = asked;
  const routes: RecordedRoute[] = [];
  for (const host of anyHost && !asksForFirstPage(parts, asked) ? [address.host, ANY_HOST] : [address.host]) {
    for (const one of verb === "HEAD" ? [verb, "GET"] : [verb]) {
      const route = pattern
        ? catalog.routeByPattern(one, address.path, host, pattern)
        : (catalog.route(one, address.path, host) ?? routeWithMask(parts, one, host, asked));
      if (route && !routes.includes(route)) routes.push(route);
    }
  }
  return routes;
}
