import { keyOf } from "../formats/fields.js";
import { type Entry, requestHeadersOf } from "../har/entry.js";
import { fingerprintOf } from "../har/read/file.js";
import { buildEntry, type Capture } from "../har/write/build-entry.js";
import { urlOf } from "../http/address.js";
import type { Reply } from "../http/reply.js";
import { headerList, isSafeMethod, type ReplayRequest } from "../http/request.js";
import { gatherReply } from "../http/whole-body.js";
import { hasPlainMask, MASK } from "../mask/mask.js";
import { Masker } from "../mask/masker.js";
import { isCredentialHeader } from "../mask/names.js";
import { FIT } from "../match/credentials.js";
import type { LiveTarget, UpstreamClient } from "../net/upstream/client.js";
import { messageOf } from "../util/errors.js";
import { formatBytes, LIMITS } from "../util/limits.js";
import type { Reporter } from "../util/reporter.js";
import { shorten } from "../util/text.js";
import { type Capturing, captureSocket, captureStream, type Keep } from "./capture.js";
import type { RecordFile } from "./record-file.js";
import {
  captureOf,
  type Recordable,
  type RecorderScope,
  type RecorderSettings,
  requestToSend,
  type UpstreamRequest,
} from "./upstream-request.js";

function isSkipped(status: number, { recordSkipStatus }: RecorderSettings): boolean {
  return status === 304 || recordSkipStatus.some((skip) => skip === status || skip === `${Math.floor(status / 100)}xx`);
}

function isRefusal(status: number): boolean {
  return status === 401 || status === 403;
}

export interface BoundRecorder {
  /** Whether the live server must be asked although the recording has an answer. */
  isStale(request: Recordable, target: LiveTarget): boolean;
  ask(request: Recordable, target: LiveTarget): Promise<Reply>;
}

/** Decides what to ask the live server, so that each distinct request costs one call, and keeps the answers. */
export class Recorder {
  readonly #inFlight = new Map<string, Promise<Capturing>>();
  readonly #open = new Set<Capturing>();
  /** For each host, how many writes have been forwarded to it. */
  readonly #writes = new Map<string, number>();
  /** For each entry recorded in this run, that count when it was asked for. */
  readonly #writesBefore = new Map<string, number>();

  constructor(
    readonly file: RecordFile,
    private readonly client: UpstreamClient,
    private readonly reporter: Reporter,
  ) {}

  /** The recorder, for one state of the recording and the config. */
  into(scope: RecorderScope): BoundRecorder {
    const bind = ({ request, toRecord, match }: Recordable, target: LiveTarget): UpstreamRequest => ({
      ...scope,
      request,
      toRecord,
      match,
      target,
    });
    return {
      isStale: (request, target) => this.#isStale(bind(request, target)),
      ask: (request, target) => this.#ask(bind(request, target)),
    };
  }

  #isStale(upstream: UpstreamRequest): boolean {
    const { matcher, toRecord, match } = upstream;
    // A conversation can't be half replayed and half live.
    if (matcher.parse(toRecord).isTransport || (match && matcher.longPolls.of(match.entry))) return true;
    const newest = upstream.match?.sequence.entries.at(-1);
    if (!newest || this.#outdated(upstream).length || this.#refusedOthers(upstream)) return true;
    const writes = this.#writes.get(upstream.toRecord.address.host) ?? 0;
    return writes > 0 && !this.#isWrite(upstream) && (this.#writesBefore.get(fingerprintOf(newest)) ?? 0) < writes;
  }

  async #ask(upstream: UpstreamRequest): Promise<Reply> {
    const { request, target, settings } = upstream;
    if (request.unread) {
      this.#notKept(upstream, `its body is over the limit of ${formatBytes(LIMITS.requestBodyBytes)}`);
      return this.client.ask(request, target, settings);
    }
    const key = this.#isWrite(upstream) || request.websocket ? undefined : this.#sharingKey(upstream);
    if (key === undefined) return (await this.#fetch(upstream, () => {})).share();
    let flight = this.#inFlight.get(key);
    if (!flight) {
      const land = (): unknown => this.#inFlight.get(key) === flight && this.#inFlight.delete(key);
      flight = this.#fetch(upstream, land);
      this.#inFlight.set(key, flight);
      flight.catch(land);
    }
    return (await flight).share();
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open].map((capturing) => capturing.stop()));
    await this.file.close();
  }

  #isWrite({ request, matcher, toRecord }: UpstreamRequest): boolean {
    return !isSafeMethod(request.method) && matcher.parse(toRecord).effect !== "read";
  }

  /** With `--refresh`, the entries that the file held for this request before this run. */
  #outdated({ request, match, settings }: UpstreamRequest): Entry[] {
    // A HEAD may borrow a GET's answer, but can't replace it.
    const entries =
      settings.refresh && match?.entry.method === request.method
        ? match.sequence.entries.filter(({ call }) => !call)
        : [];
    return entries.filter(
      (entry) => entry.source.name === this.file.name && !this.#writesBefore.has(fingerprintOf(entry)),
    );
  }

  /** Whether the answer is a 401 or 403 that was given to other credentials, as when a token had been forgotten. */
  #refusedOthers({ request, toRecord, match, matcher, settings }: UpstreamRequest): boolean {
    if (!match || !isRefusal(match.entry.status)) return false;
    const recorded = requestHeadersOf(match.entry);
    return this.#credentials(request, settings).some(
      ([name, value]) =>
        !hasPlainMask(recorded[name] ?? "") &&
        matcher.credentials.fitHeader(name, recorded[name] ?? "", value, toRecord).rank > FIT.own,
    );
  }

  #credentials(request: ReplayRequest, settings: RecorderSettings): [string, string][] {
    return headerList(request).filter(([name]) => isCredentialHeader(name, settings.redact));
  }

  #sharingKey({ request, toRecord, matcher, settings }: UpstreamRequest): string {
    const personal = [...this.#credentials(request, settings), request.headers.range, request.headers.accept];
    const { scheme, host, path } = toRecord.address;
    // Fields that matching ignores still count here, since a credential may be among them.
    const { fields, ignored } = matcher.parse(toRecord);
    const meaning = keyOf([...fields, ...ignored]);
    return JSON.stringify([request.method, scheme, host, path, meaning, personal.sort(), this.#writes.get(host)]);
  }

  #notKept({ request, toRecord }: UpstreamRequest, why: string): void {
    const url = new Masker(this.file.redactor.masker.options).url(urlOf(toRecord.address), request.headers);
    this.reporter.warn(`Not recorded: ${request.method} ${shorten(url, 200)}, because ${why}.`);
  }

  async #fetch(upstream: UpstreamRequest, land: () => void): Promise<Capturing> {
    const { target, toRecord, settings } = upstream;
    const { host } = toRecord.address;
    const startedAt = Date.now();
    const writesBefore = this.#writes.get(host) ?? 0;
    const head = await this.client.ask(requestToSend(upstream), target, settings);
    const wait = Date.now() - startedAt;
    if (this.#isWrite(upstream) && head.status !== 429 && !head.why)
      this.#writes.set(host, (this.#writes.get(host) ?? 0) + 1);
    let capturing: Capturing | undefined;
    const keep: Keep = async (reply, result) => {
      if (capturing) this.#open.delete(capturing);
      if (typeof result === "string") {
        land();
        if (result === "too-large")
          this.#notKept(upstream, `its answer is over the limit of ${formatBytes(LIMITS.recordedBodyBytes)}`);
        if (result === "cut-short") this.#notKept(upstream, "the live server cut its answer short");
        return;
      }
      const capture = captureOf(upstream, reply, result, startedAt, wait);
      await this.#save(upstream, reply, capture, writesBefore).catch((error: unknown) =>
        this.#notKept(upstream, messageOf(error)),
      );
      land();
    };
    const reply = head.socket ? head : await gatherReply(head);
    if (reply.socket) capturing = captureSocket(reply, reply.socket, startedAt, keep);
    else if (!Buffer.isBuffer(reply.body)) capturing = captureStream(reply, reply.body, startedAt, keep);
    else await keep(reply, { body: reply.body });
    if (capturing) this.#open.add(capturing);
    return capturing ?? { share: () => reply, stop: async () => {} };
  }

  async #save(upstream: UpstreamRequest, reply: Reply, capture: Capture, writesBefore: number): Promise<void> {
    const { request, toRecord, matcher, sessions, settings } = upstream;
    // A reply with a `why` is this server's own word that the live one failed.
    if (reply.why || isSkipped(reply.status, settings)) return;
    if (isRefusal(reply.status) && JSON.stringify([request.headers, request.sent]).includes(MASK)) {
      return this.#notKept(
        upstream,
        "it carried a masked credential from a replayed sign-in. Sign in again with --refresh",
      );
    }
    const entry = await this.file.add(buildEntry(capture), this.#outdated(upstream), settings.redact);
    this.#writesBefore.set(fingerprintOf(entry), writesBefore);
    const match = matcher.findSame(toRecord);
    if (match) sessions.advance(request, { ...match, entry });
  }
}
