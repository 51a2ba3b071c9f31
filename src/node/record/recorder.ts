import { endsInError } from "../../core/messages/formats/event-stream.js";
import { urlOf } from "../../core/messages/http/address.js";
import type { Headers } from "../../core/messages/http/headers.js";
import type { LiveTarget } from "../../core/messages/http/live-target.js";
import { isEventSource, isSafeMethod, NO_BYTES, type ReplayRequest } from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import { gatherResponse } from "../../core/messages/http/whole-body.js";
import { Masker } from "../../core/messages/mask/masker.js";
import { type Entry, isAsset } from "../../core/model/har/entry.js";
import { summarize } from "../../core/model/har/summarize.js";
import type { Match, MatchRequest } from "../../core/model/match/match.js";
import { declarationOf, UNKNOWN } from "../../core/model/timeline/effects.js";
import type { Timeline } from "../../core/model/timeline/timeline.js";
import type { BoundRecorder, LiveResponse, Recordable } from "../../core/pipeline/sources/live-servers.js";
import { messageOf } from "../../core/util/errors.js";
import { formatBytes, LIMITS } from "../../core/util/limits.js";
import type { Reporter } from "../../core/util/reporter.js";
import { shorten } from "../../core/util/text.js";
import { firstTimes } from "../../core/util/turns.js";
import { buildEntry } from "../har/write/build-entry.js";
import type { UpstreamClient } from "../net/upstream/client.js";
import type { Ending } from "./broadcast.js";
import { type Capturing, captureSocket, captureStream, type Keep } from "./capture.js";
import { Confirmations } from "./confirmations.js";
import { isCutShort } from "./cut-short.js";
import { type Decision, decide, type Evidence, idempotencyKeyOf } from "./decision.js";
import {
  maskedCredentialHint,
  pollHint,
  refusalHint,
  repeatedPostHint,
  skippedStatusHint,
  staleReadsHint,
} from "./hints.js";
import { type Asked, type Failure, failureIn, isSkippedStatus, Keeper } from "./keeper.js";
import { LocalNotes } from "./local-notes.js";
import type { RecordFile } from "./record-file.js";
import { Run } from "./run.js";
import { captureOf, type RecorderScope, sharingKey, type UpstreamRequest } from "./upstream-request.js";
import { EarlierTokens } from "./users/earlier-tokens.js";
import { SignIns } from "./users/sign-ins.js";
import { Users } from "./users/users.js";

type Flight = Pick<Capturing, "share"> & { readonly failure: Failure | undefined; readonly cookies: Headers };

/** A POST that was refused, or that signs in, may have no evidence and yet is plainly no read. */
function isWorthDeclaring(post: Entry, timeline: Timeline): boolean {
  return post.status < 300 && timeline.effectOf(post) === UNKNOWN && !timeline.signedIn.isSignIn(post);
}

/** Asks the live server what `decide` says to, shares one call among identical reads, and has the responses kept. */
export class Recorder {
  /** How many calls were made only because an unknown POST may be a write. */
  avoidableCalls = 0;
  readonly #inFlight = new Map<string, Promise<Flight>>();
  readonly #open = new Set<Capturing>();
  readonly #evidence: Evidence;
  readonly #keeper: Keeper;
  readonly #issuedTokens: LocalNotes;
  readonly #isNew = firstTimes();

  constructor(
    readonly file: RecordFile,
    private readonly client: UpstreamClient,
    private readonly reporter: Reporter,
  ) {
    this.#issuedTokens = new LocalNotes("issued", file.path, LIMITS.issuedTokens);
    const run = new Run(new Users(file.redactor.masker.options, file.entries, this.#issuedTokens));
    const signIns = new SignIns(run.users, file.entries);
    const tokens = new EarlierTokens(file.entries, client, run.users);
    this.#evidence = {
      run,
      signIns,
      tokens,
      confirmations: new Confirmations(file.path),
      owns: (entry) => file.has(entry),
    };
    this.#keeper = new Keeper(file, this.#evidence);
  }

  into(scope: RecorderScope): BoundRecorder {
    const bind = ({ request, toRecord, match, isForwarded }: Recordable, target: LiveTarget): UpstreamRequest => ({
      ...scope,
      request,
      toRecord,
      match,
      isForwarded,
      target,
    });
    return {
      userOf: (headers) => this.#evidence.run.users.knownNumberFor(headers),
      decide: (request, target) => decide(bind(request, target), this.#evidence),
      noteReplay: (request, match) => this.#noteReplay(request, match, scope),
      needsLiveToken: (request, target, { entry }, response) => {
        const { run, tokens } = this.#evidence;
        // The tokens of this run are still good.
        if (!run.noteOf(entry) && !scope.timeline.isWrite(entry))
          tokens.inspect(bind(request, target), entry, response);
        return tokens.isNeededLive(entry, request.request);
      },
      ask: (request, target) => this.#ask(bind(request, target)),
    };
  }

  get refreshed(): Keeper["refreshed"] {
    return this.#keeper.refreshed;
  }

  /** For `--prune`. */
  noteUse({ entry, sequence }: Match): void {
    for (const used of entry.problem?.kind === "piece" ? sequence.entries : [entry]) this.#evidence.run.noteUse(used);
  }

  /** With `prune`, the entries that this run didn't use are dropped. */
  async close(prune: boolean): Promise<void> {
    const { run, confirmations } = this.#evidence;
    await Promise.all([...this.#open].map((capturing) => capturing.stop()));
    await Promise.all([confirmations.save(), this.#issuedTokens.save()]);
    if (prune && run.isIdle) this.reporter.warn("Nothing was pruned, since no request used or added an entry.");
    await this.file.close(prune && !run.isIdle ? (entry) => !run.wasUsed(entry) : undefined);
  }

  #noteReplay({ request, toRecord }: Recordable, match: Match, { timeline }: RecorderScope): void {
    const { run } = this.#evidence;
    const { entry, sequence } = match;
    this.noteUse(match);
    if (this.file.has(entry) && !run.noteOf(entry)) run.users.inherit(entry, request.headers);
    this.#noteKey(request);
    const isData =
      /json|xml|^text\/plain|^$/.test(entry.mediaType) && !isAsset(entry) && timeline.effectOf(entry).kind === "read";
    if (isData && entry === sequence.entries.at(-1) && run.isPolled(entry))
      this.#warnOnce(`poll ${toRecord.address.host}${toRecord.address.path}`, () =>
        pollHint(this.#nameOf(request, toRecord)),
      );
  }

  #noteKey({ headers }: ReplayRequest): void {
    const key = idempotencyKeyOf(headers);
    if (key) this.#evidence.run.idempotencyKeys.add(key);
  }

  async #ask(upstream: UpstreamRequest): Promise<LiveResponse> {
    const { request, target, settings, match, parser, timeline, toRecord } = upstream;
    const { run } = this.#evidence;
    if (request.unread) {
      this.#notKept(upstream, `its body is over the limit of ${formatBytes(LIMITS.requestBodyBytes)}`);
      if (!isSafeMethod(request.method)) run.noteChange(toRecord.address.host);
      return { response: await this.client.ask(request, target, settings), reason: "it is too large to record" };
    }
    const decided = decide(upstream, this.#evidence);
    // The recording was asked first, and couldn't give its response after all.
    const instead: Decision =
      match?.entry.problem?.kind === "piece"
        ? { asks: true, reason: "only other ranges of it are recorded" }
        : { asks: true, reason: "its recorded response can't be read", outcome: "replace" };
    const decision = decided.asks ? decided : instead;
    const asked = { ...upstream, decision, changes: run.changes, user: run.users.clientOf(request.headers) };
    if (match && decision.mayBeRead && isWorthDeclaring(match.entry, timeline))
      this.#suggestDeclaring(match.entry, upstream);
    if (decision.isStale) this.#blameUnknownPost(upstream);
    const isRead =
      timeline.effects.ofRequest({ ...request, address: toRecord.address }, parser.meaningOf(toRecord)).kind === "read";
    const flight = await (isRead && !request.websocket && settings.recordMode !== "all"
      ? this.#share(asked)
      : this.#fetch(asked, () => {}));
    const isKnownWrite =
      match !== undefined && timeline.isWrite(match.entry) && timeline.effectOf(match.entry) !== UNKNOWN;
    // A recorded token would end the polling before the user has approved.
    const mayStandIn =
      decision.standsIn &&
      flight.failure?.kind !== "awaits approval" &&
      (!isKnownWrite || decision.outcome === "renew");
    if (match && (decision.outcome || flight.failure)) this.noteUse(match);
    const shared = flight.share();
    const response = flight.cookies.length ? { ...shared, headers: [...flight.cookies, ...shared.headers] } : shared;
    return { response, reason: decision.reason, standIn: mayStandIn ? flight.failure?.text : undefined };
  }

  #suggestDeclaring(entry: Entry, { request, toRecord, timeline }: UpstreamRequest): void {
    this.avoidableCalls++;
    const declaration = declarationOf("reads", entry, timeline.meaningOf(entry));
    this.#warnOnce(declaration, () => repeatedPostHint(this.#nameOf(request, toRecord), declaration));
  }

  /** A page view or a search makes its host's reads stale, for all that is known of it. */
  #blameUnknownPost({ toRecord, timeline }: UpstreamRequest): void {
    const post = this.#evidence.run.lastChanges.get(toRecord.address.host);
    if (!post || !isWorthDeclaring(post, timeline)) return;
    this.avoidableCalls++;
    const declaration = declarationOf("reads", post, timeline.meaningOf(post));
    this.#warnOnce(declaration, () => staleReadsHint(declaration));
  }

  #share(asked: Asked): Promise<Flight> {
    const key = sharingKey(asked, asked.changes);
    const known = this.#inFlight.get(key);
    if (known) return known;
    const land = (): unknown => this.#inFlight.get(key) === flight && this.#inFlight.delete(key);
    const flight: Promise<Flight> = this.#fetch(asked, land);
    this.#inFlight.set(key, flight);
    flight.catch(land);
    return flight;
  }

  async #fetch(asked: Asked, land: () => void): Promise<Flight> {
    const { request, settings, sessions, decision, match } = asked;
    const { run, tokens } = this.#evidence;
    const startedAt = run.startTime();
    const sending = await tokens.forSending(asked);
    const began = Date.now();
    const head = await this.client.ask(sending.request, sending.target, settings);
    const wait = Date.now() - began;
    const response = head.socket ? head : await gatherResponse(head);
    const failure = failureIn(response, sending.request, asked);
    const start =
      Buffer.isBuffer(response.body) && response.body.length <= LIMITS.signInBytes ? response.body : NO_BYTES;
    const signIn = this.#keeper.noteEffect(
      asked,
      response,
      summarize(buildEntry(captureOf(asked, response, { body: start }, startedAt, wait)), new Map()),
    );
    if (signIn?.repeats) {
      this.noteUse(signIn.repeats);
      sessions.advance(request, signIn.repeats, { isLive: true });
    }
    const renewed = signIn?.repeats ?? (decision.outcome === "pass on" ? match : undefined);
    if (renewed && !signIn?.isUncertain) {
      const bindings = await tokens.bindingsBetween(renewed.entry, response);
      sessions.open(request).bind(bindings);
      // Offline the client gets the recorded masks, so what is recorded now must have the same.
      for (const { asked, recorded } of bindings) this.file.redactor.masker.maskAs(asked, recorded);
    }
    this.#explainFailure(asked, response, failure);
    let capturing: Capturing | undefined;
    const keep: Keep = async (whole, result) => {
      if (capturing) this.#open.delete(capturing);
      if (typeof result === "string") this.#explainLoss(asked, result);
      else if (isCutShort(whole, result.body)) this.#explainLoss(asked, "cut-short");
      else if (result.eventTimes && endsInError(result.body) && settings.recordMode !== "all")
        this.#notKept(asked, "its stream ended in an error");
      else if (!failure && !signIn?.repeats) {
        const capture = captureOf(asked, whole, result, startedAt, wait);
        await this.#keeper
          .keep(asked, capture, signIn)
          .catch((error: unknown) => this.#notKept(asked, messageOf(error)));
        this.#noteKey(request);
      }
      land();
    };
    if (response.socket)
      capturing = captureSocket(response, response.socket, startedAt, keep, (soFar) =>
        this.#keeper.noteMessage(asked, response, soFar),
      );
    else if (!Buffer.isBuffer(response.body))
      capturing = captureStream(response, response.body, startedAt, keep, isEventSource(request));
    else await keep(response, { body: response.body });
    if (capturing) this.#open.add(capturing);
    return { ...(capturing ?? { share: () => response }), failure, cookies: sending.cookies };
  }

  #explainFailure(asked: Asked, { status, why }: ReplayResponse, failure: Failure | undefined): void {
    const { request, toRecord, sessions, settings } = asked;
    if (failure?.kind === "masked credential") this.#notKept(asked, maskedCredentialHint(failure.text));
    else if (!why && isSkippedStatus(status, settings)) sessions.notifyOnce(skippedStatusHint(status));
    else if (failure && !why) sessions.notify(refusalHint(this.#nameOf(request, toRecord), failure.text, status));
  }

  #explainLoss(asked: Asked, ending: Exclude<Ending, "complete">): void {
    if (ending === "too-large")
      this.#notKept(asked, `its response is over the limit of ${formatBytes(LIMITS.recordedBodyBytes)}`);
    if (ending === "cut-short") this.#notKept(asked, "the live server cut its response short");
  }

  #nameOf(request: ReplayRequest, { address }: MatchRequest): string {
    return `${request.method} ${shorten(new Masker(this.file.redactor.masker.options).url(urlOf(address), request.headers), 200)}`;
  }

  #notKept({ request, toRecord }: UpstreamRequest, why: string): void {
    this.reporter.warn(`Not recorded: ${this.#nameOf(request, toRecord)}, because ${why}.`);
  }

  #warnOnce(key: string, message: () => string): void {
    if (this.#isNew(key)) this.reporter.warn(message());
  }
}
