import fs from "node:fs/promises";
import { literalUrlOf } from "../../core/config/rules/condition-for.js";
import type { Settings } from "../../core/config/settings.js";
import { isHtml } from "../../core/messages/formats/media-type.js";
import { type Address, originOf, parseAddress, type Scheme, urlOf } from "../../core/messages/http/address.js";
import { type Headers, withoutHeaders } from "../../core/messages/http/headers.js";
import { NO_BYTES, ownRequest, type ReplayRequest } from "../../core/messages/http/request.js";
import { contentTypeOf, discard, type ReplayResponse } from "../../core/messages/http/response.js";
import { isWhole, type WholeResponse } from "../../core/messages/http/whole-body.js";
import type { Archive } from "../../core/model/archive/archive.js";
import { callsOf } from "../../core/model/har/batch-calls.js";
import { askingOf, type Entry, isUsable } from "../../core/model/har/entry.js";
import { readOwnResponse } from "../../core/model/har/response.js";
import { Integrity } from "../../core/pipeline/integrity.js";
import { allowOrigin } from "../../core/pipeline/rewrite/cors.js";
import { scanPage } from "../../core/pipeline/rewrite/html.js";
import { OriginMap } from "../../core/pipeline/rewrite/origin-map.js";
import { linkedAddresses } from "../../core/pipeline/rewrite/page.js";
import { TextEditor } from "../../core/pipeline/rewrite/text-editor.js";
import { contextFor } from "../../core/pipeline/run.js";
import { type LocalFiles, statusOfFile } from "../../core/pipeline/sources/local-files.js";
import { Lookup, type RuledRequest } from "../../core/pipeline/sources/lookup.js";
import type { ResponseSource } from "../../core/pipeline/sources/source.js";
import type { ResponseStage } from "../../core/pipeline/stage.js";
import { rewriteBody } from "../../core/pipeline/stages/response/rewrite-body.js";
import { type Playback, startPlayback } from "../../core/replay/playback.js";
import { type Data, dataOf, itemsOf, present, textOf } from "../../core/util/data.js";
import { before } from "../../core/util/text.js";
import { buildEntry, contentFor } from "../../node/har/write/build-entry.js";
import { Overlay } from "../../node/overlay/overlay.js";
import { HEADERS_FILE } from "../../node/overlay/overrides/folder.js";
import { HeaderFiles } from "../../node/overlay/overrides/header-files.js";
import { overrideHeaders } from "../../node/server/host/override-headers.js";

/** The server sets these for itself, whatever the entry has. */
const OF_SERVING = ["cache-control", "accept-ranges", "expires", "pragma"];

const spellingOf = (headers: Headers, name: string): string =>
  JSON.stringify(headers.filter((header) => header[0] === name));

/** An entry's response with another status, body and headers. The headers that didn't change stay as they are spelled. */
function revised(response: Data, before: Headers, after: ReplayResponse & { body: Buffer }): Data {
  const names = new Set([...before, ...after.headers].map(([name]) => name));
  const changed = [...names].filter(
    (name) => !OF_SERVING.includes(name) && spellingOf(before, name) !== spellingOf(after.headers, name),
  );
  const dropped = [...changed, "content-length", "content-encoding", "content-range"];
  const mimeType = contentTypeOf(after);
  return {
    ...response,
    status: after.status,
    statusText: after.status === response.status ? response.statusText : "",
    headers: [
      ...itemsOf(response.headers).filter(({ name }) => !dropped.includes(textOf(name).toLowerCase())),
      ...after.headers.filter(([name]) => changed.includes(name)).map(([name, value]) => ({ name, value })),
    ],
    content: { size: after.body.length, mimeType, ...contentFor(after.body, mimeType) },
    redirectURL: after.status >= 300 && after.status < 400 ? response.redirectURL : "",
    bodySize: -1,
    _error: undefined,
    _failureText: undefined,
  };
}

/** Works out what the user's files and replacements make of each entry, with the stages that do so when serving. */
export class Baker {
  /** The entries that `revise` has changed. */
  readonly changed = new Set<Entry>();
  added = 0;
  readonly #playback: Playback;
  readonly #overlay: Overlay;
  readonly #origins: OriginMap;
  readonly #stages: readonly ResponseStage[];
  readonly #used = new Set<string>();
  /** The files that were found to be unedited. */
  readonly #passed = new Set<string>();
  /** What the edited pages load, which may be new. */
  readonly #linked: Address[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly archive: Archive,
    warn: (message: string) => void,
  ) {
    this.#playback = startPlayback(archive, warn);
    const overlay = new Overlay(settings, archive);
    const origins = new OriginMap(archive.entries, settings.origin, undefined);
    const texts = new TextEditor(settings.replacements, origins);
    const sources: ResponseSource[] = [
      ({ files }) => files.file && { source: "file", serve: () => undefined },
      ({ usableMatch: match }) => match && { source: "har", match, serve: () => undefined },
    ];
    const lookUp = ({ request }: RuledRequest): Lookup => this.#lookUp(request);
    const integrity = new Integrity({
      sources,
      lookUp,
      archive,
      origins,
      texts,
      rules: [],
      plugins: [],
      readsEntries: true,
    });
    [this.#overlay, this.#origins] = [overlay, origins];
    this.#stages = present([
      overlay.folder && overrideHeaders(new HeaderFiles(overlay.folder, warn)),
      rewriteBody({ edits: true, texts, integrity, origins, scripts: [], reloadScript: undefined }),
    ]);
  }

  /** The entry with its edits in it; the same object if it has none. */
  readonly revise = async (raw: Data, entry: Entry): Promise<Data> => {
    if (!entry.address.host || entry.websocket || entry.method === "HEAD") return raw;
    const recorded = isUsable(entry) ? await readOwnResponse(entry).catch(() => undefined) : undefined;
    const before = recorded && {
      status: recorded.status,
      headers: recorded.headers,
      body: recorded.body,
      source: "har" as const,
    };
    const after = await this.#responseTo(
      ownRequest(askingOf(entry)),
      before && (await this.#withEditedCalls(entry, before)),
      entry,
    );
    const isSame =
      before &&
      after?.status === before.status &&
      after.body.equals(before.body) &&
      !after.editedBy &&
      after.headers.join() === before.headers.join();
    if (!after || isSame) return raw;
    this.changed.add(entry);
    const response = revised(dataOf(raw.response), before?.headers ?? [], after);
    // A list of events would stand in for the edited ones.
    return {
      ...raw,
      response,
      ...(before && !after.body.equals(before.body) && { _eventSourceMessages: undefined, _eventTimes: undefined }),
    };
  };

  /** Entries for the files that no recorded request leads to. It is for after `revise` has seen every entry. */
  async *newEntries(): AsyncGenerator<Data> {
    const { main } = this.#origins;
    const seen = new Set<string>();
    for (const request of this.#mayBeNew()) {
      const { method, address, body } = request;
      const key = `${method} ${urlOf(address)} ${body}`;
      const lookup = this.#lookUp(request);
      if (seen.has(key) || !lookup.files.file || lookup.match) continue;
      seen.add(key);
      const response = await this.#responseTo(request, undefined, undefined);
      if (!response) continue;
      const headers = withoutHeaders(response.headers, ...OF_SERVING);
      this.added++;
      yield buildEntry({
        // Before the first write, so that none holds it back.
        startedAt: (this.archive.entries[0]?.startedAt ?? Date.now()) + 1,
        wait: 0,
        receive: 0,
        method,
        address,
        requestHeaders: [],
        requestBody: method === "GET" || body.length ? body : undefined,
        status: response.status,
        headers: main && main.host !== address.host ? allowOrigin(headers, request, originOf(main)) : headers,
        body: response.body,
      });
    }
  }

  /** The edits that are in no entry. */
  leftOut(): string[] {
    const { mappings, replacements, rules, plugins } = this.settings;
    const { folder, unedited } = this.#overlay;
    const files = [...(folder?.files() ?? [])].filter(
      (file) =>
        !file.path.endsWith(HEADERS_FILE) &&
        !this.#used.has(file.path) &&
        !this.#passed.has(file.path) &&
        !unedited.knownFor(file),
    );
    return present([
      ...files.map(({ name }) => `${name}, since its URL is not known`),
      ...mappings.map(({ isUsed, label }) => !isUsed && `${label}, which no recorded request leads to`),
      ...replacements.map(
        ({ variables, label }) =>
          variables.some((name) => name.startsWith("request")) && `${label}, which depends on the request`,
      ),
      rules.length > 0 && "the rules",
      plugins.length > 0 && "the plugins",
    ]);
  }

  #lookUp(request: ReplayRequest, entry?: Entry): Lookup {
    const settings = { ...this.settings, proxy: undefined, passthrough: false };
    return new Lookup(
      { request, recordedStatus: entry?.status },
      { settings, ...this.#playback, files: this.#overlay, recorder: undefined },
    );
  }

  *#mayBeNew(): Generator<ReplayRequest> {
    const schemeOf = (host: string): Scheme => this.#origins.named(host)?.scheme ?? "https";
    const get = (address: Address): ReplayRequest =>
      ownRequest({ method: "GET", address, headers: {}, body: NO_BYTES });
    yield* this.#linked.map(get);
    for (const { match, when, isUsed } of this.settings.mappings) {
      const literal = !isUsed && literalUrlOf(match.source);
      const address = literal && parseAddress(`${schemeOf(before(literal, "/"))}://${literal}`);
      if (address) yield { ...get(address), method: when?.methods?.[0] ?? "GET" };
    }
    const { folder } = this.#overlay;
    for (const file of folder?.files() ?? [])
      if (!this.#used.has(file.path)) yield* (folder?.addressesOf(file.path, schemeOf) ?? []).map(get);
  }

  async #fileFor(unchecked: Lookup, covered: Headers, entry: Entry | undefined): Promise<WholeResponse | undefined> {
    const first = unchecked.files;
    if (first.mapping) first.mapping.isUsed = true;
    const lookup = await unchecked.withFilesChecked();
    const { file, mapping, plainName } = lookup.files;
    if (first.file && first.file.path !== file?.path) this.#passed.add(first.file.path);
    const files: LocalFiles = this.#overlay;
    const respond = file && files.open(file);
    if (!respond) return undefined;
    this.#used.add(file.path);
    const status = mapping ? mapping.status : entry && statusOfFile(entry.status);
    // As a HEAD, since an event stream would stay open.
    const response = respond({ ...lookup.request, method: "HEAD", headers: {} }, { covered, status, plainName });
    discard(response);
    return { ...response, body: Buffer.isBuffer(response.body) ? response.body : await fs.readFile(file.path) };
  }

  async #withEditedCalls(entry: Entry, whole: WholeResponse): Promise<WholeResponse> {
    const calls = callsOf(entry);
    const files = [];
    for (const call of calls) files.push(await this.#fileFor(this.#lookUp(ownRequest(askingOf(call)), call), [], call));
    const batch = calls[0]?.call?.batch;
    if (!batch || !files.some(Boolean)) return whole;
    const responses = [];
    for (const [index, call] of calls.entries()) responses.push(files[index] ?? (await readOwnResponse(call)));
    const { status, body } = batch.join(responses.map((one) => ({ status: one.status, body: one.body.toString() })));
    return { ...whole, status, body: Buffer.from(body) };
  }

  async #responseTo(
    request: ReplayRequest,
    recorded: WholeResponse | undefined,
    entry: Entry | undefined,
  ): Promise<WholeResponse | undefined> {
    const lookup = this.#lookUp(request, entry);
    let response: ReplayResponse | undefined =
      (await this.#fileFor(lookup, recorded?.headers ?? [], entry)) ?? recorded;
    if (!response) return undefined;
    const context = Object.assign(contextFor(request), { lookup, outcome: { response } });
    context.entry = entry && (await this.archive.responseCache.variablesOf(entry));
    for (const stage of this.#stages) response = await stage(context, response);
    if (!isWhole(response)) return undefined;
    if (response.body !== recorded?.body && isHtml(contentTypeOf(response)))
      this.#linked.push(...linkedAddresses(scanPage(response.body.toString()), request.address).values());
    return response;
  }
}
