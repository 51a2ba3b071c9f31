import type { Settings } from "../config/settings.js";
import type { Address } from "../http/address.js";
import type { Reply } from "../http/reply.js";
import { isPreflight, type ReplayRequest } from "../http/request.js";
import { verbOf } from "../match/catalog.js";
import { canAnswer, type Match, type Matcher, type MatchRequest } from "../match/matcher.js";
import { type LiveTarget, targetOn } from "../net/upstream/client.js";
import { type FileSearch, findLocalFile } from "../overlay/mappings.js";
import type { RuleContext } from "../rules/action.js";
import { urlForms } from "../rules/values.js";
import type { Sessions } from "../session/sessions.js";

export interface LookupOptions {
  readonly settings: Pick<Settings, "mappings" | "ignore" | "proxy" | "passthrough" | "match">;
  readonly matcher: Matcher;
  readonly sessions: Sessions;
}

/** A request, and what the rules made of it. */
export interface Steered extends Pick<RuleContext, "request" | "answer" | "forward"> {
  /** The `Origin` header as the client sent it. */
  readonly origin?: string | undefined;
}

const NO_FILES: FileSearch = { file: undefined, tried: [], note: undefined };

/** The host that a request names. Through the proxy this server's own address names itself, not the main origin. */
function namedTarget(request: ReplayRequest): Address {
  return request.arrival === "direct"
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
  readonly ruleAnswer: Reply | undefined;
  /** Set for a CORS preflight: the origin that asks. */
  readonly preflightFrom: string | undefined;
  /** Whether a rule's `forward`, or the config's `ignore`, keeps the recording out of it. */
  readonly skipsRecording: boolean;
  /** The live server, if there is one for this request. */
  readonly target: LiveTarget | undefined;
  #files: FileSearch | undefined;
  #asked: MatchRequest | undefined;
  #toRecord: MatchRequest | undefined;
  #same: { readonly match: Match | undefined; readonly asked: MatchRequest } | undefined;
  #nearest: { readonly match: Match | undefined } | undefined;

  constructor(
    { request, answer, forward, origin }: Steered,
    private readonly options: LookupOptions,
  ) {
    const { ignore } = options.settings;
    this.request = request;
    this.ruleAnswer = answer;
    this.preflightFrom = isPreflight(request) ? origin : undefined;
    this.skipsRecording =
      forward !== undefined ||
      (ignore.length > 0 && urlForms(request).some((url) => ignore.some((pattern) => pattern.test(url))));
    if (forward) this.target = forward === true ? namedTarget(request) : targetOn(forward, request.address);
    else this.target = targetOfMisses(options.settings, request);
  }

  get files(): FileSearch {
    const { mappings } = this.options.settings;
    if (!mappings.length || this.ruleAnswer || this.request.websocket || this.preflightFrom !== undefined)
      return NO_FILES;
    this.#files ??= findLocalFile(mappings, this.request);
    return this.#files;
  }

  /** Whether the answer depends on the recording: no rule and no local file comes before it. */
  get reachesRecording(): boolean {
    return !this.ruleAnswer && !this.skipsRecording && !this.files.file;
  }

  /** Whether the body must be read first. An upload that nothing recorded could match streams through to the live server. */
  get needsBody(): boolean {
    const { request, target } = this;
    if (!request.unread || !this.reachesRecording) return false;
    const { matcher } = this.options;
    return (
      !target ||
      matcher.routesFor(this.#matchRequest(request.address)).length > 0 ||
      matcher.catalog.verbsAt(target.path).length > 0
    );
  }

  get asked(): MatchRequest {
    this.#asked ??= this.#matchRequest(this.request.address);
    return this.#asked;
  }

  /** A direct request is recorded under the live server's URL, and any other under the one that it asked for. */
  get toRecord(): MatchRequest {
    const { request, target } = this;
    if (!target || !request.local?.atHome || this.skipsRecording) return this.asked;
    this.#toRecord ??= {
      ...this.#matchRequest(target),
      parsed: target.search === request.address.search ? this.options.matcher.parse(this.asked) : undefined,
    };
    return this.#toRecord;
  }

  /** An entry that means the same, or that differs only in noise if that is allowed. It may be one that can't answer. */
  get match(): Match | undefined {
    return this.#findSame().match;
  }

  /** The same, if it can answer. */
  get answering(): Match | undefined {
    const { match, asked } = this.#findSame();
    return match && canAnswer(match, asked) ? match : undefined;
  }

  /** A similar entry. There is none for a request that was itself recorded. */
  get nearest(): Match | undefined {
    this.#nearest ??= { match: this.match ? undefined : this.options.matcher.findNearest(this.asked) };
    return this.#nearest.match;
  }

  #findSame(): { readonly match: Match | undefined; readonly asked: MatchRequest } {
    if (this.#same) return this.#same;
    const { matcher, settings } = this.options;
    const allowNoise = settings.match !== "exact";
    const { target, request } = this;
    const own = request.address;
    const isElsewhere =
      target && (target.host !== own.host || target.path !== own.path || target.search !== own.search);
    const recorded = isElsewhere && this.toRecord !== this.asked ? matcher.find(this.toRecord, allowNoise) : undefined;
    this.#same =
      recorded && canAnswer(recorded, this.toRecord)
        ? { match: recorded, asked: this.toRecord }
        : { match: matcher.find(this.asked, allowNoise), asked: this.asked };
    return this.#same;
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
      position: this.options.sessions.positionOf(request),
      isOnline: this.target !== undefined,
      parsed: undefined,
    };
  }
}
