import fs from "node:fs";
import path from "node:path";
import { urlForms } from "../../core/config/rules/values.js";
import type { Mapping, Settings } from "../../core/config/settings.js";
import type { Address } from "../../core/messages/http/address.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import { askingOf, type Entry, entryUrl } from "../../core/model/har/entry.js";
import type { RecordingIndex } from "../../core/model/match/index.js";
import type { MatchRequest } from "../../core/model/match/match.js";
import type { FileQuery, FileSearch, LocalFiles, Renamed, Respond } from "../../core/pipeline/sources/local-files.js";
import { dropOldest } from "../../core/util/data.js";
import { once } from "../../core/util/lazy.js";
import { LIMITS } from "../../core/util/limits.js";
import { before, decodeEscapes } from "../../core/util/text.js";
import { Builds } from "./builds.js";
import { FileResponses } from "./file-response.js";
import { type LocalFile, localFile, unlessGone } from "./local-file.js";
import { fileNamedBy, findLocalFile } from "./mappings.js";
import { OverridesFolder, type Recorded } from "./overrides/folder.js";
import { UneditedFiles } from "./overrides/unedited.js";
import { RecordedPath } from "./recorded-path.js";

export function mappingCovers(mapping: Mapping, entry: Entry): boolean {
  const request = { ...askingOf(entry), sent: entryUrl(entry) };
  const forms = urlForms(request).flatMap((url) => [url, before(url, "?")]);
  return forms.some((url) => mapping.match.test(url)) && mapping.when?.holds(request, entry.status) !== false;
}

/** With another status a file is an edit, even if its body is as it was. */
export function standsFor(mapping: Mapping): (entry: Entry) => boolean {
  return (entry) => (mapping.status ?? entry.status) === entry.status && mappingCovers(mapping, entry);
}

/** The user's files over a recording: first those that mappings lead to, and then those of the overrides folder. */
export class Overlay implements LocalFiles {
  readonly folder: OverridesFolder | undefined;
  readonly unedited = new UneditedFiles();
  readonly isEmpty: boolean;
  readonly #builds = new Builds();
  readonly #responses = new FileResponses();
  /** A file that a mapping names is served only by that mapping. */
  readonly #named: ReadonlySet<string | undefined>;
  /** By the URL that a browser will ask for, the source map of each script or style that has been served. */
  readonly #sourceMaps = new Map<string, string>();
  readonly #paths = new WeakMap<readonly Entry[], RecordedPath>();

  constructor(
    private readonly settings: Pick<Settings, "mappings" | "overrides">,
    private readonly index: Pick<RecordingIndex, "matcher" | "parser">,
  ) {
    this.folder =
      settings.overrides === undefined
        ? undefined
        : new OverridesFolder(settings.overrides, (path) => index.matcher.hasPath(path));
    this.isEmpty = !this.folder && !settings.mappings.length;
    this.#named = new Set(settings.mappings.map(fileNamedBy));
  }

  search(request: ReplayRequest, options: FileQuery): FileSearch<LocalFile> {
    const found = this.#onHost(request, options);
    if (found.file) return this.#builds.withWarning(request, found);
    // At this server's own name, a path of another recorded host is that host's for files too.
    const { scheme, host } =
      (request.local?.atHome && this.index.matcher.entriesAt(options.asked)[0]?.address) || request.address;
    const other =
      host === request.address.host
        ? found
        : this.#onHost({ ...request, address: { ...request.address, scheme, host } }, options);
    if (other.file) return this.#builds.withWarning(request, other);
    const chunk = this.#builds.fileAt(request);
    if (chunk && !options.isPassedOver(chunk) && !this.index.matcher.entriesAt(options.asked).length)
      return { file: chunk, tried: [], note: undefined };
    return this.#sourceMapFor(request, options) ?? found;
  }

  rename(request: ReplayRequest, found: FileSearch<LocalFile>): Renamed | undefined {
    return this.#builds.rename(request, found);
  }

  get mayHaveCopies(): boolean {
    return this.folder !== undefined;
  }

  isUnedited(file: LocalFile): boolean | undefined {
    return this.unedited.knownFor(file);
  }

  checkUnedited(file: LocalFile, covered: readonly Entry[]): Promise<boolean> {
    return this.unedited.check(file, covered);
  }

  open(file: LocalFile): Respond | undefined {
    const respond = this.#responses.open(file);
    return (
      respond &&
      ((request, context) => {
        this.#noteServed(request, file);
        this.#builds.noteServed(request, file);
        return respond(request, context);
      })
    );
  }

  /** A bundle names its map after its own file, which may not be how its URL ends. */
  #noteServed({ address }: ReplayRequest, file: LocalFile): void {
    if (!/\.(?:[cm]?js|css)$/.test(file.path)) return;
    const folder = address.host + address.path.slice(0, address.path.lastIndexOf("/") + 1);
    this.#sourceMaps.set(`${folder}${path.basename(file.path)}.map`, file.path);
    dropOldest(this.#sourceMaps, LIMITS.checkedFiles);
  }

  /** The file that is named for the URL of a request that is no GET, unless it is there for a recorded GET or a mapping. */
  overrideOfOtherMethod({ address }: ReplayRequest, asked: MatchRequest): LocalFile | undefined {
    for (const { file } of this.folder?.overridesFor(address, this.#recorded(address, asked)) ?? []) {
      const ofGets = this.#recorded(address, { ...asked, verb: "GET" }).atPath();
      if (!this.#named.has(file.path) && !ofGets.withQuery(address.search).length) return file;
    }
    return undefined;
  }

  #recorded(address: Address, asked: MatchRequest): Recorded {
    const { matcher, parser } = this.index;
    const noiseIn: Recorded["noiseIn"] = (search, time) => parser.noiseInQuery({ ...address, search }, time);
    const atPath = once(() => {
      const entries = matcher.entriesAt({ ...asked, verb: asked.verb === "HEAD" ? "GET" : asked.verb });
      const known = this.#paths.get(entries);
      const current = known && !known.isOutdatedBy(entries) ? known : new RecordedPath(entries, noiseIn);
      this.#paths.set(entries, current);
      return current;
    });
    return { atPath, noiseIn };
  }

  #onHost(request: ReplayRequest, { asked, isPassedOver, isBatch, recordedStatus }: FileQuery): FileSearch<LocalFile> {
    const mappings = this.settings.mappings.filter(({ when }) => !when?.needsBody || !isBatch());
    const recorded = this.#recorded(request.address, asked);
    const coveredBy = (mapping: Mapping) => (): readonly Entry[] =>
      recorded.atPath().chosenBy(mapping, standsFor(mapping));
    // An edit of what a sign-in returns must not let a wrong password in.
    const leavesToRefusal = (covered: () => readonly Entry[]): boolean =>
      recorded.atPath().hasRefusal() &&
      (recordedStatus() ?? 0) >= 400 &&
      covered().some(({ status }) => status >= 200 && status < 300);
    const mapped = findLocalFile(
      mappings,
      request,
      (file, mapping) =>
        isPassedOver(file) || (this.folder?.has(file.path) === true && leavesToRefusal(coveredBy(mapping))),
      recordedStatus,
    );
    const { file, mapping } = mapped;
    if (file && mapping) return this.folder?.has(file.path) ? { ...mapped, covered: coveredBy(mapping) } : mapped;
    if (!this.folder || (request.method !== "GET" && request.method !== "HEAD")) return mapped;
    for (const { file, plainName, covered } of this.folder.overridesFor(request.address, recorded))
      if (!this.#named.has(file.path) && !isPassedOver(file) && !leavesToRefusal(covered))
        return { ...mapped, note: undefined, file, plainName, covered };
    return mapped;
  }

  #sourceMapFor(request: ReplayRequest, { isPassedOver }: FileQuery): FileSearch<LocalFile> | undefined {
    const { address } = request;
    if (!address.path.endsWith(".map") || request.method !== "GET") return undefined;
    const ofBundle = {
      ...request,
      sent: request.sent.replace(/\.map(?=\?|$)/, ""),
      address: { ...address, path: address.path.slice(0, -".map".length) },
    };
    const bundle =
      this.#sourceMaps.get(address.host + decodeEscapes(address.path)) ??
      findLocalFile(this.settings.mappings, ofBundle, isPassedOver).file?.path;
    // Not through a link, which could lead anywhere.
    const stats = bundle === undefined ? undefined : unlessGone(() => fs.lstatSync(`${bundle}.map`));
    return stats?.isFile() ? { file: localFile(`${bundle}.map`, stats), tried: [], note: undefined } : undefined;
  }
}
