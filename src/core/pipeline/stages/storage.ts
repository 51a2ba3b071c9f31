import type { StorageState } from "../../config/storage-state.js";
import { digest } from "../../messages/formats/fields.js";
import { isHtml } from "../../messages/formats/media-type.js";
import { hostnameOf, isOnCookiePath, parseAddress, portOf } from "../../messages/http/address.js";
import { cookiesIn, headerValue } from "../../messages/http/headers.js";
import { isNavigation } from "../../messages/http/request.js";
import { contentTypeOf } from "../../messages/http/response.js";
import { mayHaveMask } from "../../messages/mask/mask.js";
import type { Archive } from "../../model/archive/archive.js";
import { carriedCookies, isFor, setCookieFor } from "../../replay/session/seeds.js";
import { once } from "../../util/lazy.js";
import { ownScript } from "../rewrite/page-scripts.js";
import type { RequestStage, ResponseStage } from "../stage.js";

/** A cookie by this name tells that a browser has been seeded for a host. */
const MARK = "server-replay-seeded";

interface Options {
  readonly state: StorageState | undefined;
  readonly archive: Pick<Archive, "entries">;
  readonly hasLiveServer: boolean;
}

/** Gives a browser the cookies and storage that the recorded one had: to the request first, and with its response for good. */
export function seedBrowser({ state, archive, hasLiveServer }: Options): {
  onRequest: RequestStage;
  onResponse: ResponseStage;
} {
  const carried = once(() => carriedCookies(archive.entries));
  const script = once(() => ownScript("storage"));
  const stamp = once(() => digest(JSON.stringify([state, [...carried()]])).slice(0, 8));
  const hasSeeds = once(() => state !== undefined || carried().size > 0);

  const onRequest: RequestStage = (context) => {
    const { headers, address, local } = context.request;
    const isBrowser = headers["sec-fetch-dest"] !== undefined || headers["upgrade-insecure-requests"] !== undefined;
    if ((!isBrowser && !headers.cookie?.includes(MARK)) || (isBrowser && !hasSeeds())) return;
    const isPage = isNavigation(headers);
    const hostname = hostnameOf(address.host);
    // A cookie belongs to a host on any port, and storage to one port.
    const mark = `${MARK}-${portOf(local?.home ?? address)}`;
    const held = cookiesIn(headers.cookie);
    const own = held.filter(([name]) => !name.startsWith(MARK));
    const isDue = isBrowser && !held.some(([name, value]) => name === mark && value === stamp());
    const given = isDue ? (state?.cookies.filter((seed) => isFor(seed, hostname)) ?? []) : [];
    const names = new Set([...given.map(({ name }) => name), ...own.map(([name]) => name)]);
    const seeds = [
      ...given,
      ...(isDue && isPage ? (carried().get(hostname) ?? []) : []).filter(({ name }) => !names.has(name)),
      // A mask would only sign the user out of a live server.
    ].filter(({ value }) => !hasLiveServer || !mayHaveMask(value));
    const items = isDue ? state?.origins.find(({ origin }) => parseAddress(origin)?.host === address.host) : undefined;
    // Another site's page must not get the user's cookies onto its request.
    const added =
      isPage && context.request.method === "GET" ? seeds.filter(({ path }) => isOnCookiePath(address.path, path)) : [];
    const pairs = new Map([...own, ...added.map(({ name, value }) => [name, headerValue(value)] as const)]);
    if (own.length < held.length || added.length)
      headers.cookie = [...pairs].map((pair) => pair.join("=")).join("; ") || undefined;
    if (!seeds.length && !items) return;
    const marked = {
      name: mark,
      value: stamp(),
      domain: hostname,
      path: "/",
      httpOnly: true,
      secure: address.scheme === "https",
    };
    context.seeds = { cookies: seeds.map(setCookieFor), mark: setCookieFor(marked), items };
  };

  const onResponse: ResponseStage = (context, response) => {
    const { seeds, request } = context;
    if (!seeds || response.source === "miss") return response;
    const isShown = isNavigation(request.headers) && isHtml(contentTypeOf(response));
    if (seeds.items && isShown) context.prelude = script()(seeds.items) + (context.prelude ?? "");
    // A rule may have forwarded it.
    const cookies = seeds.cookies.filter(([, value]) => !context.lookup.target || !mayHaveMask(value));
    return {
      ...response,
      headers: [
        ...cookies,
        ...(isShown || (!seeds.items && !carried().has(hostnameOf(request.address.host))) ? [seeds.mark] : []),
        ...response.headers,
      ],
    };
  };
  return { onRequest, onResponse };
}
