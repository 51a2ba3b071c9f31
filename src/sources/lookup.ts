import type { Settings } from "../config/settings.js";
import { isEventStream } from "../formats/media-type.js";
import { askingOf, type Entry, isAsset } from "../har/entry.js";
import { type Address, urlOf } from "../http/address.js";
import { holdBody, isPreflight, isSafeMethod, ownRequest, type ReplayRequest, verbOf } from "../http/request.js";
import type { ReplayResponse } from "../http/response.js";
import type { Match, MatchRequest } from "../match/match.js";
import type { Search } from "../match/search.js";
import { type LiveTarget, targetOn } from "../net/upstream/client.js";
import type { LocalFile } from "../overlay/local-file.js";
import type { FileSearch } from "../overlay/mappings.js";
import type { Overlay, OverlaySearch } from "../overlay/overlay.js";
import { batchIn, requestsIn } from "../protocols/index.js";
import type { Batch } from "../protocols/protocol.js";
import type { Recorder } from "../record/recorder.js";
import type { Archive } from "../replay/archive.js";
import type { RuleContext } from "../rules/action.js";
import { urlForms } from "../rules/values.js";
import type { Awaitable } from "../util/data.js";
import { LIMITS } from "../util/limits.js";

export interface LookupOptions {
  readonly settings: Pick<Settings, "ignore" | "proxy" | "passthrough" | "match">;
  readonly archive: Archive;
  readonly overlay: Overlay;
  readonly recorder: Pick<Recorder, "userOf"> | undefined;
  /** Learns the collections that a request may need. */
  readonly learn?: ((lookup: Lookup) => Awaitable<void>) | undefined;
}

/** A request, and what the rules made of it. */
export interface RuledRequest extends Pick<RuleContext, "request" | "ruleResponse" | "forward"> {
  /** The `Origin` header as the client sent it. */
  readonly origin?: string | undefined;
  /** Set to look up the files for one recorded response, whichever is due. */
  readonly recordedStatus?: number | undefined;
}

const NO_FILES: FileSearch = { file: undefined, tried: [], note: undefined };

/** The host that a request names. Through the proxy this server's own address names itself, not the main origin. */
function namedTarget(request: ReplayRequest): Address {
  return request.arrival === "direct" || !request.local
    ? request.address
    : { ...request.address, scheme: request.asked.scheme, host: request.asked.host };
}

function targetOfMisses(
  { proxy, passthrough }: LookupOptions["settings"],
  request: ReplayRequest,
): LiveTarget | undefined {
  if (proxy && (!passthrough || request.local?.atHome)) return targetOn(proxy, request.address);
  return passthrough ? namedTarget(request) : undefined;
}

/** All that the sources may want to know about one request. Each thing is worked out once, when it is first asked for. */
export class Lookup {
  readonly request: ReplayRequest;
  readonly ruleResponse: ReplayResponse | undefined;
  /** Set for a CORS preflight: the origin that asks. */
  readonly preflightFrom: string | undefined;
  /** Whether a rule's `forward`, or the config's `ignore`, keeps it from being replayed. */
  readonly skipsRecording: boolean;
  readonly isForwarded: boolean;
  /** Such a request isn't recorded either. */
  readonly isIgnored: boolean;
  /** The live server, if there is one for this request. */
  readonly target: LiveTarget | undefined;
  readonly #givenStatus: number | undefined;
  #files: OverlaySearch | undefined;
  #asked: MatchRequest | undefined;
  #toRecord: MatchRequest | undefined;
  #translated: MatchRequest | undefined;
  #search: Search | undefined;
  #batch: { readonly value: Batch | undefined } | undefined;

  constructor(
    { request, ruleResponse: response, forward, origin, recordedStatus }: RuledRequest,
    private readonly options: LookupOptions,
    /** The files that are known to be unedited, or not. The calls of a batch share this. */
    private verdicts?: Map<string, boolean>,
  ) {
    const { ignore } = options.settings;
    this.request = request;
    this.#givenStatus = recordedStatus;
    this.ruleResponse = response;
    this.isForwarded = forward !== undefined;
    this.preflightFrom = isPreflight(request) ? origin : undefined;
    this.isIgnored = ignore.length > 0 && urlForms(request).some((url) => ignore.some((pattern) => pattern.test(url)));
    this.skipsRecording = this.isForwarded || this.isIgnored;
    if (forward) this.target = forward === true ? namedTarget(request) : targetOn(forward, request.address);
    else this.target = targetOfMisses(options.settings, request);
  }

  get files(): OverlaySearch {
    const { overlay } = this.options;
    if (overlay.isEmpty || this.ruleResponse || this.request.websocket || this.preflightFrom !== undefined)
      return NO_FILES;
    this.#files ??= overlay.search(this.request, {
      asked: this.#matchRequest(this.request.address),
      isPassedOver: (file) => this.#isUnedited(file) === true,
      isBatch: () => this.batch !== undefined,
      recordedStatus: () => this.recordedStatus,
    });
    return this.#files;
  }

  get recordedStatus(): number | undefined {
    return this.#givenStatus ?? (this.request.unread ? undefined : this.match?.entry.status);
  }

  #isUnedited(file: LocalFile): boolean | undefined {
    return this.verdicts?.get(file.path) ?? this.options.overlay.unedited.knownFor(file);
  }

  /** Until this is done, `files` may have one that is unedited, and so should leave the request to the recording. */
  checkFiles(): Awaitable<void> {
    const { overlay } = this.options;
    if (!overlay.folder) return;
    this.verdicts ??= new Map();
    const { verdicts } = this;
    for (const { files } of [this, ...this.calls()]) {
      const { file, covered } = files;
      if (!file || !covered || this.#isUnedited(file) !== undefined) continue;
      return overlay.unedited.check(file, covered()).then((verdict) => {
        verdicts.set(file.path, verdict);
        if (verdict) this.#files = undefined;
        return this.checkFiles();
      });
    }
  }

  /** For a file that has gone since it was found: goes on as if it had not been there. */
  passOver(file: LocalFile): Awaitable<void> {
    this.verdicts = (this.verdicts ?? new Map()).set(file.path, true);
    this.#files = undefined;
    this.forget();
    return this.prepare();
  }

  /** Whether the response depends on the recording: no rule comes before it, and no file but one that may be unedited. */
  get reachesRecording(): boolean {
    return !this.ruleResponse && !this.skipsRecording && (!this.files.file || this.files.covered !== undefined);
  }

  /** Fetches what the sources will need and can't wait for: the sockets' writes, the body, and who first said each value. */
  prepare(): Awaitable<void> {
    const { archive } = this.options;
    const reading =
      archive.transcripts.catchUp() ?? (!archive.isStudied && this.#needsStudy() ? archive.study() : undefined);
    if (reading) return reading.then(() => this.prepare());
    return this.#needsBody()
      ? holdBody(this.request, LIMITS.requestBodyBytes).then(() => {
          this.#files = undefined;
          return this.#withBody();
        })
      : this.#withBody();
  }

  #withBody(): Awaitable<void> {
    const checking = this.checkFiles();
    const reading = checking ? checking.then(() => this.#readValueHistory()) : this.#readValueHistory();
    const { learn } = this.options;
    return reading && learn ? reading.then(() => learn(this)) : (reading ?? learn?.(this));
  }

  /** An asset, or a read that was recorded once, gets the same response whatever came before it. */
  #needsStudy(): boolean {
    const { matcher, timeline } = this.options.archive;
    if (!isSafeMethod(this.request.method) || timeline.effects.hasDeclaredLongPolls) return true;
    const entries = matcher.entriesAt(this.#matchRequest(this.request.address));
    const [first] = entries;
    return (
      first !== undefined &&
      (entries.length > 1 || first.websocket || isEventStream(first.mediaType)) &&
      !isAsset(first)
    );
  }

  #readValueHistory(): Awaitable<void> {
    const { settings, archive } = this.options;
    if (archive.freshValues.hasHistory || !this.reachesRecording) return;
    const isRecorded = this.#found.same !== undefined;
    const needs = (asked: MatchRequest): boolean =>
      archive.freshValues.needsHistoryFor(asked, isRecorded, settings.match !== "exact");
    if (
      !needs(this.asked) &&
      !(this.toRecord !== this.#given && needs(this.toRecord)) &&
      (isRecorded || !this.calls().some(({ asked }) => needs(asked)))
    )
      return;
    return archive
      .study()
      .then(() => archive.freshValues.readHistory())
      .then(() => this.forget());
  }

  /** For after a wait, in which other requests may have moved the session on. */
  forget(): void {
    this.#asked = this.#toRecord = this.#translated = this.#search = undefined;
  }

  /** Whether the body must be read first. An upload that nothing recorded could match streams through to the live server. */
  #needsBody(): boolean {
    const { request, target } = this;
    if (!request.unread || !this.reachesRecording) return false;
    const { matcher } = this.options.archive;
    return !target || matcher.entriesAt(this.#matchRequest(request.address)).length > 0 || matcher.hasPath(target.path);
  }

  /** With its bound values as they were recorded. */
  get asked(): MatchRequest {
    this.#translated ??= this.options.archive.freshValues.inRecordedTerms(this.#given);
    return this.#translated;
  }

  get #given(): MatchRequest {
    if (this.#asked) return this.#asked;
    const asked = this.#matchRequest(this.request.address);
    this.#asked = this.target || !asked.anyHost ? asked : this.options.archive.matcher.withRecordedBase(asked);
    return this.#asked;
  }

  /** A direct request is recorded under the live server's URL, and any other under the one that it asked for. */
  get toRecord(): MatchRequest {
    const { request, target } = this;
    if (!target || !request.local?.atHome || this.isIgnored) return this.#given;
    this.#toRecord ??= {
      ...this.#matchRequest(target),
      parsed: target.search === request.address.search ? this.#given.parsed : undefined,
    };
    return this.#toRecord;
  }

  /** An entry that means the same, or that differs only in noise if that is allowed. It may be one that can't respond. */
  get match(): Match | undefined {
    return this.#found.recorded;
  }

  /** The same, if its response can be used. */
  get usableMatch(): Match | undefined {
    return this.#found.usable;
  }

  /** A similar entry. There is none for a request that was itself recorded. */
  get nearest(): Match | undefined {
    return this.#found.nearest;
  }

  get batch(): Batch | undefined {
    this.#batch ??= { value: batchIn(this.request) };
    return this.#batch.value;
  }

  /** A new look-up for each call of a batch, as if it had come alone. */
  calls(): Lookup[] {
    const { batch, options } = this;
    return batch
      ? requestsIn(batch, this.request).map((request) => new Lookup({ request }, options, this.verdicts))
      : [];
  }

  /** A new look-up, for the request that an entry has. */
  of(entry: Entry): Lookup {
    return new Lookup({ request: ownRequest(askingOf(entry)), recordedStatus: entry.status }, this.options);
  }

  /** A new look-up, for another URL on the same host. */
  at({ path, search }: Address, websocket = this.request.websocket): Lookup {
    const { request } = this;
    const address = { ...request.address, path, search };
    return new Lookup(
      {
        request: {
          ...request,
          address,
          websocket,
          sent: request.sent.startsWith("/") ? path + search : urlOf(address),
        },
      },
      this.options,
    );
  }

  get #found(): Search {
    if (this.#search) return this.#search;
    const { archive, settings } = this.options;
    const { asked, target } = this;
    // What this server recorded has the live server's URL, and the client's own values.
    const asRecorded =
      target && (asked !== this.#given || urlOf(target) !== urlOf(this.request.address)) ? this.toRecord : asked;
    const spellings =
      asRecorded === asked ? [] : [...new Set([asRecorded, archive.freshValues.inRecordedTerms(asRecorded)])];
    this.#search = archive.matcher.search(asked, { spellings, isExact: settings.match === "exact" });
    return this.#search;
  }

  #matchRequest(address: Address): MatchRequest {
    const { request } = this;
    return {
      verb: verbOf(request),
      address,
      headers: request.headers,
      body: request.unread ? undefined : request.body,
      anyHost: request.local?.atHome === true && address === request.address,
      schemeless: request.local !== undefined,
      position: this.options.archive.sessions.peek(request),
      isOnline: this.target !== undefined,
      user: this.options.recorder?.userOf(request.headers),
      parsed: undefined,
    };
  }
}
