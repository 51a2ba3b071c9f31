import { typeOfFile } from "../../../messages/formats/file-types.js";
import { isHtml } from "../../../messages/formats/media-type.js";
import { urlOf } from "../../../messages/http/address.js";
import { isNavigation } from "../../../messages/http/request.js";
import { plainResponse } from "../../../messages/http/response.js";
import type { Archive } from "../../../model/archive/archive.js";
import { findShell } from "../../../model/archive/shells.js";
import { type Entry, isUsable, labelOf } from "../../../model/har/entry.js";
import { decodeEscapes, shorten } from "../../../util/text.js";
import { firstPage, type OriginMap } from "../../rewrite/origin-map.js";
import type { Lookup } from "../lookup.js";
import { firstChoice, type Outcome, type ResponseSource, ready } from "../source.js";

interface Options {
  readonly archive: Pick<Archive, "entries">;
  readonly origins: OriginMap;
  /** The sources that can give a recorded page, or the user's file in its place. */
  readonly pages: readonly ResponseSource[];
  readonly mayGuess: boolean;
}

/** A route may end in a name, a version or a mail address. */
function isFile(path: string): boolean {
  const type = /\/[^/@]*\.[a-z\d]{2,5}$/i.test(decodeEscapes(path)) ? typeOfFile(path) : undefined;
  return type !== undefined && !isHtml(type);
}

/** On localhost any host's entry may respond. But a reload of the app's `/orders` must not show its API's `/orders`. */
export function findsOtherHostsData(lookup: Lookup): boolean {
  const { request } = lookup;
  const entry = request.local?.atHome && isNavigation(request.headers) ? lookup.match?.entry : undefined;
  return entry !== undefined && entry.address.host !== request.address.host && /json/.test(entry.mediaType);
}

/** A navigation that was never recorded: `/` leads to the first page, and a client's route gets the app's shell. */
export function fromShell({ archive, origins, pages, mayGuess }: Options): ResponseSource {
  const shells = new Map<string, Promise<Entry | undefined>>();

  async function serveShell(lookup: Lookup, host: string): Promise<Outcome | undefined> {
    const shell = await shells.getOrInsertComputed(host, () => findShell(archive.entries, host));
    const ofShell = shell && (await lookup.at(shell.address).withFilesChecked());
    const outcome = ofShell && (await firstChoice(pages, ofShell)?.serve());
    if (!shell || !outcome) return undefined;
    const why = `${labelOf(shell)}: the page ${shorten(shell.address.path, 200)}, since the app routes on the client`;
    return outcome.response.source === "har"
      ? { ...outcome, response: { ...outcome.response, source: "nearest", why } }
      : { ...outcome, note: why };
  }

  return (lookup) => {
    const { method, address, headers } = lookup.request;
    const isRoot = address.path === "/";
    const isPage =
      isNavigation(headers) || (isRoot && !headers["sec-fetch-dest"] && /^(?:\*\/\*)?$/.test(headers.accept ?? ""));
    if (method !== "GET" || !isPage || lookup.skipsRecording || lookup.request.websocket || !origins.has(address.host))
      return undefined;
    const first = isRoot && !lookup.usableMatch ? firstPage(archive.entries, address) : undefined;
    const isElsewhere = first && (first.address.path !== "/" || (first.address.search !== "" && !address.search));
    if (isElsewhere && first.address.host === address.host && isUsable(first))
      return ready(
        plainResponse(302, "rule", "/ was not recorded, so it leads to the first page", "", [
          ["location", urlOf(first.address)],
        ]),
      );
    return mayGuess &&
      !isFile(address.path) &&
      isNavigation(headers) &&
      (!lookup.match || findsOtherHostsData(lookup)) &&
      !/frame/.test(headers["sec-fetch-dest"] ?? "")
      ? { source: "nearest", serve: () => serveShell(lookup, address.host) }
      : undefined;
  };
}
