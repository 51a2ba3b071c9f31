import { isHtml } from "../../../core/messages/formats/media-type.js";
import type { Headers } from "../../../core/messages/http/headers.js";
import { targetOn } from "../../../core/messages/http/live-target.js";
import { isNavigation, type ReplayRequest } from "../../../core/messages/http/request.js";
import { contentTypeOf, discard, plainResponse } from "../../../core/messages/http/response.js";
import { currentHeaders } from "../../../core/model/archive/response-cache.js";
import { type Entry, isUsable, requestHeadersOf } from "../../../core/model/har/entry.js";
import { firstPage, type OriginMap } from "../../../core/pipeline/rewrite/origin-map.js";
import type { Lookup } from "../../../core/pipeline/sources/lookup.js";
import { type Choice, type Outcome, type ResponseSource, ready } from "../../../core/pipeline/sources/source.js";
import type { Playback } from "../../../core/replay/playback.js";
import { wordsOf } from "../../../core/util/text.js";
import type { UpstreamClient, UpstreamOptions } from "../../net/upstream/client.js";
import { findInBuild, isBeingBuilt, shellOfBuild } from "../../overlay/app-folder.js";
import type { Overlay } from "../../overlay/overlay.js";
import { displayPath } from "../../util/files.js";

interface Options extends Playback {
  /** A folder, or a dev server. */
  readonly app: string | URL;
  readonly files: Overlay;
  readonly origins: OriginMap;
  readonly upstream: UpstreamClient;
  readonly settings: UpstreamOptions;
}

export const FRONT_END_TYPE = /html|script$|css$|^(?:font|image)\/|wasm$|manifest|^application\/(?:x-)?font/;

export function isHotReloadSocket({ headers, address }: ReplayRequest): boolean {
  return (
    /^vite-|hmr/.test(headers["sec-websocket-protocol"] ?? "") ||
    wordsOf(address.path).some((word) => word === "hmr" || word === "hot")
  );
}

/** A client that is no browser doesn't say what it wants, so the recording has to. */
function wantsPage({ request: { headers }, match }: Lookup): boolean {
  return isNavigation(headers) || (!headers["sec-fetch-dest"] && match?.entry.isPage === true);
}

/** JSON that a script fetched is no download. The app may well have a route at the same path. */
function isRedirectOrDownload(entry: Entry): boolean {
  const isApiCall = /json/.test(entry.mediaType) && !isNavigation(requestHeadersOf(entry));
  return entry.redirect !== undefined || (isUsable(entry) && !isHtml(entry.mediaType) && !isApiCall);
}

/** "My front end, their back end": the main origin's pages and assets are the user's own. */
export function fromApp({
  app,
  archive: { entries, matcher, responseCache },
  sessions,
  files,
  origins,
  upstream,
  settings,
}: Options): ResponseSource {
  const home = firstPage(entries, origins.main);

  /** Whether the recording comes first. What it doesn't have may still be the app's, such as a hot update. */
  function isBackEnd({ request, match, asked }: Lookup): boolean {
    const { method, headers, websocket } = request;
    const isRecorded = (): boolean => matcher.hasPathLike(asked);
    if (websocket) return !isHotReloadSocket(request) && isRecorded();
    if (method !== "GET" && method !== "HEAD") return true;
    if (isNavigation(headers)) return match !== undefined && isRedirectOrDownload(match.entry);
    const destination = headers["sec-fetch-dest"];
    if (destination) return destination === "empty" && isRecorded();
    return isRecorded() && !FRONT_END_TYPE.test(matcher.entriesAt(asked)[0]?.mediaType ?? "");
  }

  /** A page has the cookies of the recorded one, and counts as a load of it. */
  async function cookiesFor({ request, usableMatch }: Lookup): Promise<Headers> {
    const match = usableMatch && isHtml(usableMatch.entry.mediaType) ? usableMatch : undefined;
    const entry = match?.entry ?? home;
    if (match) sessions.advance(request, match);
    const cached = entry && (await responseCache.tryLoad(entry));
    return cached ? currentHeaders(cached).filter(([name]) => name === "set-cookie") : [];
  }

  function fromFolder(folder: string, lookup: Lookup): Choice | undefined {
    const { request } = lookup;
    const isPage = wantsPage(lookup);
    const found = request.websocket ? undefined : findInBuild(folder, request.address.path, home?.address.path ?? "");
    const file = found ?? (isPage ? shellOfBuild(folder) : undefined);
    // The recorded app would pass for the user's.
    const withoutFile = (): Choice | undefined =>
      isPage && isBeingBuilt(folder)
        ? ready(
            plainResponse(503, "rule", `${displayPath(folder)} is empty. This page waits for the build`, "", [
              ["refresh", "1"],
            ]),
          )
        : undefined;
    if (!file) return withoutFile();
    return {
      source: "file",
      async serve(): Promise<Outcome | undefined> {
        const respond = files.open(file);
        if (!respond) return withoutFile()?.serve();
        const response = respond(request, { covered: isPage ? await cookiesFor(lookup) : [] });
        return { response, bodyId: file.version, file: file.name };
      },
    };
  }

  async function fromDevServer(server: URL, lookup: Lookup): Promise<Outcome | undefined> {
    const { request } = lookup;
    const { headers } = request;
    const target = targetOn(new URL(server.origin), request.address);
    // Dev servers refuse other origins.
    const sent = { ...request, headers: { ...headers, origin: headers.origin && server.origin } };
    const response = await upstream.ask(sent, target, { ...settings, upstreamProxy: "none" });
    const isPage = isNavigation(headers);
    const isCall = headers["sec-fetch-dest"] === "empty";
    // They respond to what they don't know with their page.
    if (
      (response.status === 404 && !isPage) ||
      (isHtml(contentTypeOf(response)) && !wantsPage(lookup) && response.status < 500) ||
      (isCall && response.why)
    )
      return void discard(response);
    return {
      response: isPage ? { ...response, headers: [...response.headers, ...(await cookiesFor(lookup))] } : response,
      host: target.host,
    };
  }

  return (lookup) => {
    const { request } = lookup;
    const isMain = request.local?.atHome ?? request.address.host === origins.main?.host;
    if (!isMain || lookup.isForwarded || isBackEnd(lookup)) return undefined;
    return typeof app === "string"
      ? fromFolder(app, lookup)
      : { source: "live", serve: () => fromDevServer(app, lookup) };
  };
}
