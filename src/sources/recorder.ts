import type { Settings } from "../config/settings.js";
import { urlOf } from "../core/address.js";
import { messageOf } from "../core/errors.js";
import { formatBytes, LIMITS } from "../core/limits.js";
import { MASK } from "../core/mask.js";
import type { Reply } from "../core/reply.js";
import type { Reporter } from "../core/reporter.js";
import { headerList, isSafeMethod, type ReplayRequest } from "../core/request.js";
import { shorten } from "../core/text.js";
import { gatherReply } from "../core/whole-body.js";
import { type Entry, requestHeadersOf } from "../har/entry.js";
import { fingerprintOf } from "../har/file.js";
import type { Secrets } from "../har/secrets.js";
import { buildEntry, type Capture } from "../har/write.js";
import { keyOf } from "../match/fields.js";
import { Shaper } from "../match/shape.js";
import { type Capturing, captureSocket, captureStream, type Keep } from "./capture.js";
import { captureOf, type Errand, upstreamRequest } from "./errand.js";
import type { LiveServer } from "./live.js";
import { type RecordFile, secretsFor } from "./record-file.js";

function isSkipped(status: number, { recordSkipStatus }: Settings): boolean {
  return status === 304 || recordSkipStatus.some((skip) => skip === status || skip === `${Math.floor(status / 100)}xx`);
}

function isRefusal(status: number): boolean {
  return status === 401 || status === 403;
}

/** Decides what to ask the live server, so that each distinct request costs one call, and keeps the answers. */
export class Recorder {
  #secrets: { setting: string; value: Secrets } | undefined;
  readonly #inFlight = new Map<string, Promise<Capturing>>();
  readonly #open = new Set<Capturing>();
  /** For each host, how many writes have been forwarded to it. */
  readonly #writes = new Map<string, number>();
  /** For each entry recorded in this run, that count when it was asked for. */
  readonly #writesBefore = new Map<string, number>();

  constructor(
    readonly file: RecordFile,
    private readonly live: LiveServer,
    private readonly reporter: Reporter,
  ) {}

  /** Whether the live server must be asked although the recording has an answer. */
  isStale(errand: Errand): boolean {
    const newest = errand.match?.sequence.entries.at(-1);
    if (!newest || this.#outdated(errand).length || this.#refusedOthers(errand)) return true;
    const writes = this.#writes.get(errand.question.address.host) ?? 0;
    return writes > 0 && !this.#isWrite(errand) && (this.#writesBefore.get(fingerprintOf(newest)) ?? 0) < writes;
  }

  async ask(errand: Errand): Promise<Reply> {
    const { request, target, settings } = errand;
    if (request.unread) {
      this.#notKept(errand, `its body is over the limit of ${formatBytes(LIMITS.requestBodyBytes)}`);
      return this.live.ask(request, target, settings);
    }
    const key = this.#isWrite(errand) || request.websocket ? undefined : this.#sharingKey(errand);
    if (key === undefined) return (await this.#fetch(errand, () => {})).share();
    let flight = this.#inFlight.get(key);
    if (!flight) {
      const land = (): unknown => this.#inFlight.get(key) === flight && this.#inFlight.delete(key);
      flight = this.#fetch(errand, land);
      this.#inFlight.set(key, flight);
      flight.catch(land);
    }
    return (await flight).share();
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open].map((capturing) => capturing.stop()));
    await this.file.close();
  }

  #isWrite({ request, matcher, question }: Errand): boolean {
    return !isSafeMethod(request.method) && !matcher.shapeOf(question).isQuery;
  }

  /** With `--refresh`, the entries that the file held for this request before this run. */
  #outdated({ request, match, settings }: Errand): Entry[] {
    // A HEAD may borrow a GET's answer, but can't replace it.
    const entries = settings.refresh && match?.entry.method === request.method ? match.sequence.entries : [];
    return entries.filter(
      (entry) => entry.source.name === this.file.name && !this.#writesBefore.has(fingerprintOf(entry)),
    );
  }

  /** Whether the answer is a 401 or 403 that was given to other credentials, as when a token had been forgotten. */
  #refusedOthers({ request, match, settings }: Errand): boolean {
    if (!match || !isRefusal(match.entry.status)) return false;
    const recorded = requestHeadersOf(match.entry);
    return this.#credentials(request, settings).some(
      ([name, value]) => recorded[name] !== value && !recorded[name]?.includes(MASK),
    );
  }

  #credentials(request: ReplayRequest, settings: Settings): [string, string][] {
    const secrets = this.#secretsFor(settings);
    return headerList(request).filter(([name]) => name === "cookie" || secrets.isHeader(name));
  }

  #secretsFor(settings: Settings): Secrets {
    const setting = JSON.stringify(settings.redact);
    if (this.#secrets?.setting !== setting) this.#secrets = { setting, value: secretsFor(settings) };
    return this.#secrets.value;
  }

  #sharingKey({ request, question, settings }: Errand): string {
    const personal = [...this.#credentials(request, settings), request.headers.range];
    const { scheme, host, path, search } = question.address;
    // Fields that matching ignores still count here, since a credential may be among them.
    const meaning = keyOf(
      new Shaper({ headers: settings.matching.headers }).ofRequest(search, request.headers, request.body).fields,
    );
    return JSON.stringify([request.method, scheme, host, path, meaning, personal.sort(), this.#writes.get(host)]);
  }

  #notKept({ request, question }: Errand, why: string): void {
    this.reporter.warn(`Not recorded: ${request.method} ${shorten(urlOf(question.address), 200)}, because ${why}.`);
  }

  async #fetch(errand: Errand, land: () => void): Promise<Capturing> {
    const { target, question, settings } = errand;
    const { host } = question.address;
    const startedAt = Date.now();
    const writesBefore = this.#writes.get(host) ?? 0;
    const head = await this.live.ask(upstreamRequest(errand), target, settings);
    const wait = Date.now() - startedAt;
    if (this.#isWrite(errand) && head.status !== 429 && !head.why)
      this.#writes.set(host, (this.#writes.get(host) ?? 0) + 1);
    let capturing: Capturing | undefined;
    const keep: Keep = async (reply, result) => {
      if (capturing) this.#open.delete(capturing);
      if (typeof result === "string") {
        land();
        if (result === "too-large")
          this.#notKept(errand, `its answer is over the limit of ${formatBytes(LIMITS.recordedBodyBytes)}`);
        if (result === "cut-short") this.#notKept(errand, "the live server cut its answer short");
        return;
      }
      const capture = captureOf(errand, reply, result, startedAt, wait);
      await this.#save(errand, reply, capture, writesBefore).catch((error: unknown) =>
        this.#notKept(errand, messageOf(error)),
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

  async #save(errand: Errand, reply: Reply, capture: Capture, writesBefore: number): Promise<void> {
    const { request, question, matcher, settings } = errand;
    // A reply with a `why` is this server's own word that the live one failed.
    if (reply.why || isSkipped(reply.status, settings)) return;
    if (isRefusal(reply.status) && JSON.stringify([request.headers, request.sent]).includes(MASK)) {
      return this.#notKept(
        errand,
        "it carried a masked credential from a replayed sign-in. Sign in again with --refresh",
      );
    }
    const secrets = settings.redact === false ? undefined : this.#secretsFor(settings);
    const entry = await this.file.add(buildEntry(capture), this.#outdated(errand), secrets);
    this.#writesBefore.set(fingerprintOf(entry), writesBefore);
    const match = matcher.find(question, false);
    if (match) matcher.use({ ...match, entry }, question);
  }
}
