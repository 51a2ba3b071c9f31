import type { Headers } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import { currentHeaders } from "../../model/archive/response-cache.js";
import { type Entry, isUsable } from "../../model/har/entry.js";
import type { Playback } from "../../replay/playback.js";
import { type LocalFiles, statusOfFile, type UserFile } from "./local-files.js";
import type { Lookup } from "./lookup.js";
import type { Outcome, ResponseSource } from "./source.js";

/** A local file that a mapping or the overrides folder has for the request, with the headers of the entry that it covers. */
export function fromFile({
  archive,
  sessions,
  files: localFiles,
  revalidate,
  serveAnew,
}: Playback & {
  files: LocalFiles;
  revalidate: boolean;
  /** For a file that has gone since it was found. */
  serveAnew(lookup: Lookup): Promise<Outcome>;
}): ResponseSource {
  async function headersOf(entry: Entry | undefined): Promise<Headers> {
    const cached = entry && (await archive.responseCache.tryLoad(entry));
    return cached ? currentHeaders(cached) : [];
  }

  /** A new file may be read across origins if those recorded in its folder, or the nearest above, may. */
  async function asNeighbors({ address, headers }: ReplayRequest): Promise<Headers> {
    if (headers.origin === undefined && headers["sec-fetch-site"] !== "cross-site") return [];
    const onHost = archive.entries.filter(
      (entry) => entry.address.host === address.host && entry.method === "GET" && isUsable(entry),
    );
    const folders = [...address.path.matchAll(/\//g)].map(({ index }) => address.path.slice(0, index + 1)).reverse();
    const neighbor = folders
      .map((folder) => onHost.find((entry) => entry.address.path.startsWith(folder)))
      .find(Boolean);
    return (await headersOf(neighbor)).filter(([name]) =>
      /^(?:access-control-|cross-origin-resource-policy|timing-allow-origin)/.test(name),
    );
  }

  async function serve(lookup: Lookup, file: UserFile): Promise<Outcome | undefined> {
    const respond = localFiles.open(file);
    if (!respond) return serveAnew(lookup.passingOver(file));
    const { request, files } = lookup;
    const match = lookup.match ?? lookup.nearest;
    if (files.mapping) files.mapping.isUsed = true;
    const own = files.covered && lookup.match;
    // An edited response to a write is still that write.
    if (own) sessions.advance(request, own);
    const { plainName } = files;
    const response = respond(request, {
      revalidate,
      covered: await (match ? headersOf(match.entry) : asNeighbors(request)),
      status: files.mapping ? files.mapping.status : own && statusOfFile(own.entry.status),
      plainName,
    });
    return { response, match, bodyId: file.version, file: file.name };
  }
  return (lookup) => {
    const { file } = lookup.files;
    return file && { source: "file", serve: () => serve(lookup, file) };
  };
}
