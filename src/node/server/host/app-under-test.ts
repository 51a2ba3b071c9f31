import type { Settings } from "../../../core/config/settings.js";
import { isLoopbackHost } from "../../../core/messages/http/address.js";
import { type OriginMap, servesLoopback } from "../../../core/pipeline/rewrite/origin-map.js";
import type { Lookup } from "../../../core/pipeline/sources/lookup.js";
import type { ResponseSource } from "../../../core/pipeline/sources/source.js";
import type { UpstreamClient } from "../../net/upstream/client.js";
import { FRONT_END_TYPE, isHotReloadSocket } from "./app.js";

/** The user's own app, as the Playwright fixture found or started it. */
export interface AppUnderTest {
  /** With its port. */
  readonly host: string;
  /** Set if the calls that its server makes are replayed. Its own API is then under test too. */
  readonly isProxied: boolean;
}

interface Options {
  appUnderTest(): AppUnderTest | undefined;
  readonly upstream: UpstreamClient;
  readonly origins: OriginMap;
  readonly settings: Settings;
}

/** A browser says what each request to this machine is for. A script can fetch code too, which its type shows. */
function isApiCall({ request, match }: Lookup): boolean {
  if (request.websocket) return !isHotReloadSocket(request);
  const type = request.method === "GET" ? (match?.entry.mediaType ?? "") : "";
  return (
    (request.headers["sec-fetch-dest"] ?? "empty") === "empty" &&
    !FRONT_END_TYPE.test(type) &&
    type !== "text/x-component"
  );
}

/** The pages and code of the app under test are never recorded or replayed, or tests would pass on an old build. */
export function fromAppUnderTest({ appUnderTest, upstream, origins, settings }: Options): ResponseSource {
  function isLeftAlone(lookup: Lookup, app: AppUnderTest): boolean {
    const { host } = lookup.request.address;
    if (host === app.host) return app.isProxied || !isApiCall(lookup);
    // A server that outlasts its tests can't be told anew for each one which hosts to reach by itself.
    return app.isProxied && isLoopbackHost(host) && !servesLoopback(settings, origins);
  }
  return (lookup) => {
    const { request } = lookup;
    const { address } = request;
    const app = appUnderTest();
    if (!app || lookup.isForwarded || !isLeftAlone(lookup, app)) return undefined;
    return {
      source: "live",
      serve: async () => ({
        response: await upstream.ask(request, address, { ...settings, upstreamProxy: "none" }),
        host: address.host,
      }),
    };
  };
}
