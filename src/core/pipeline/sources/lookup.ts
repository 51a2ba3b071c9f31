import type { RuleContext } from "../../config/rules/action.js";
import { urlForms } from "../../config/rules/values.js";
import type { Settings } from "../../config/settings.js";
import { type Address, urlOf } from "../../messages/http/address.js";
import { type LiveTarget, targetOn } from "../../messages/http/live-target.js";
import { isPreflight, ownRequest, type ReplayRequest, verbOf } from "../../messages/http/request.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import { batchIn, requestsIn } from "../../messages/protocols/index.js";
import type { Batch } from "../../messages/protocols/protocol.js";
import type { Archive } from "../../model/archive/archive.js";
import { askingOf, type Entry } from "../../model/har/entry.js";
import type { Match, MatchRequest } from "../../model/match/match.js";
import type { Search } from "../../model/match/search.js";
import type { Sessions } from "../../replay/session/sessions.js";
import type { Awaitable } from "../../util/data.js";
import type { BoundRecorder } from "./live-servers.js";
import type { FileSearch, LocalFiles, UserFile } from "./local-files.js";

export interface LookupOptions {
  readonly settings: Pick<Settings, "ignore" | "proxy" | "passthrough" | "match">;
  readonly archive: Archive;
  readonly files: LocalFiles | undefined;
  readonly recorder: Pick<BoundRecorder, "userOf"> | undefined;
  readonly sessions: Sessions;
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
  #files: FileSearch | undefined;
  #asked: MatchRequest | undefined;
  #toRecord: MatchRequest | undefined;
  #translated: MatchRequest | undefined;
  #search: Search | undefined;
  #batch: { readonly value: Batch | undefined } | undefined;

  constructor(
    private readonly ruled: RuledRequest,
    private readonly options: LookupOptions,
    /** The files that are known to be passed over, or not. */
    private readonly verdicts?: ReadonlyMap<string, boolean>,
  ) {
    const { request, ruleResponse: response, forward, origin } = ruled;
    const { ignore } = options.settings;
    this.request = request;
    this.ruleResponse = response;
    this.isForwarded = forward !== undefined;
    this.preflightFrom = isPreflight(request) ? origin : undefined;
    this.isIgnored = ignore.length > 0 && urlForms(request).some((url) => ignore.some((pattern) => pattern.test(url)));
    this.skipsRecording = this.isForwarded || this.isIgnored;
    if (forward) this.target = forward === true ? namedTarget(request) : targetOn(forward, request.address);
    else this.target = targetOfMisses(options.settings, request);
  }

  get files(): FileSearch {
    const { files } = this.options;
    if (!files || this.ruleResponse || this.request.websocket || this.preflightFrom !== undefined) return NO_FILES;
    this.#files ??= files.search(this.request, {
      asked: this.#matchRequest(this.request.address),
      isPassedOver: (file) => this.#isUnedited(file) === true,
      isBatch: () => this.batch !== undefined,
      recordedStatus: () => this.recordedStatus,
    });
    return this.#files;
  }

  get recordedStatus(): number | undefined {
    return this.ruled.recordedStatus ?? (this.request.unread ? undefined : this.match?.entry.status);
  }

  #isUnedited(file: UserFile): boolean | undefined {
    return this.verdicts?.get(file.path) ?? this.options.files?.isUnedited(file);
  }

  /** A new look-up for the same request. After a wait, other requests may have moved the session on. */
  anew(): Lookup {
    return new Lookup(this.ruled, this.options, this.verdicts);
  }

  /** A new look-up that knows whether to leave a file out: one that is unedited, or has gone since it was found. */
  passingOver(file: UserFile, isPassedOver = true): Lookup {
    return new Lookup(this.ruled, this.options, new Map(this.verdicts).set(file.path, isPassedOver));
  }

  /** A look-up whose `files`, and those of its calls, have none that is unedited. */
  withFilesChecked(): Awaitable<Lookup> {
    const { files } = this.options;
    if (!files?.mayHaveCopies) return this;
    for (const lookup of [this, ...this.calls()]) {
      const { file, covered } = lookup.files;
      if (!file || !covered || this.#isUnedited(file) !== undefined) continue;
      return files.checkUnedited(file, covered()).then((is) => this.passingOver(file, is).withFilesChecked());
    }
    return this;
  }

  /** Whether the response depends on the recording: no rule comes before it, and no file but one that may be unedited. */
  get reachesRecording(): boolean {
    return !this.ruleResponse && !this.skipsRecording && (!this.files.file || this.files.covered !== undefined);
  }

  /** The entries with its method and path. Asking for them parses nothing. */
  get entriesAtPath(): readonly Entry[] {
    return this.options.archive.matcher.entriesAt(this.#matchRequest(this.request.address));
  }

  /** Whether an entry means the same, with no allowance for noise. */
  get isRecorded(): boolean {
    return this.#found.same !== undefined;
  }

  /** With its bound values as they were recorded. */
  get asked(): MatchRequest {
    this.#translated ??= this.options.archive.freshValues.inRecordedTerms(this.given);
    return this.#translated;
  }

  /** With the client's own values. */
  get given(): MatchRequest {
    if (this.#asked) return this.#asked;
    const asked = this.#matchRequest(this.request.address);
    this.#asked = this.target || !asked.anyHost ? asked : this.options.archive.matcher.withRecordedBase(asked);
    return this.#asked;
  }

  /** A direct request is recorded under the live server's URL, and any other under the one that it asked for. */
  get toRecord(): MatchRequest {
    const { request, target } = this;
    if (!target || !request.local?.atHome || this.isIgnored) return this.given;
    this.#toRecord ??= {
      ...this.#matchRequest(target),
      parsed: target.search === request.address.search ? this.given.parsed : undefined,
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
      target && (asked !== this.given || urlOf(target) !== urlOf(this.request.address)) ? this.toRecord : asked;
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
      position: this.options.sessions.peek(request),
      isOnline: this.target !== undefined,
      user: this.options.recorder?.userOf(request.headers),
      parsed: undefined,
    };
  }
}
