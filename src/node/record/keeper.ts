import { DAY_MS, withoutTimesNear } from "../../core/messages/formats/values/time.js";
import { getHeader } from "../../core/messages/http/headers.js";
import { AWAITS_APPROVAL, RATE_LIMIT, refusalOf } from "../../core/messages/http/passing.js";
import { NO_BYTES, type ReplayRequest } from "../../core/messages/http/request.js";
import type { ReplayResponse } from "../../core/messages/http/response.js";
import { MASK } from "../../core/messages/mask/mask.js";
import { hasItems } from "../../core/messages/protocols/web/paging.js";
import { LAST_EVENT_ID } from "../../core/model/conversations/event-ids.js";
import type { Entry, Summary } from "../../core/model/har/entry.js";
import type { RecordedMessage } from "../../core/model/har/quirks/messages.js";
import { readResponse } from "../../core/model/har/response.js";
import { sentRequestOf, UNKNOWN } from "../../core/model/timeline/effects.js";
import { isRefusalStatus } from "../../core/model/timeline/sign-ins.js";
import { describeRequest } from "../../core/model/timeline/step.js";
import type { Data } from "../../core/util/data.js";
import { buildEntry, type Capture } from "../har/write/build-entry.js";
import { ageReason, type Decision, type Evidence, isUsersOwn } from "./decision.js";
import type { RecordFile } from "./record-file.js";
import { carriesWrite, endsInWrite } from "./socket-writes.js";
import type { UpstreamRequest } from "./upstream-request.js";
import type { RecordedSignIns, SignIn } from "./users/sign-ins.js";
import { notesOnCookies } from "./users/varying-cookies.js";

// What becomes of a live response: whether it is kept, and in whose place.

const USUALLY_SKIPPED = [429, "5xx"];
const REFUSAL_KINDS: Record<string, Failure["kind"]> = {
  [RATE_LIMIT]: "rate limit",
  [AWAITS_APPROVAL]: "awaits approval",
};

/** A request for the live server, and the state of the run when it was made. */
export interface Asked extends UpstreamRequest {
  readonly decision: Decision;
  readonly changes: number;
  readonly user: string;
}

function carriesMask({ headers, sent, body }: ReplayRequest): boolean {
  return JSON.stringify([headers, sent]).includes(MASK) || body.includes(MASK);
}

export function isSkippedStatus(status: number, { recordSkipStatus, recordMode }: Asked["settings"]): boolean {
  const listed: readonly (number | string)[] = recordSkipStatus ?? (recordMode === "all" ? [] : USUALLY_SKIPPED);
  return listed.includes(status) || listed.includes(`${Math.floor(status / 100)}xx`);
}

/** Why a response says nothing about the request itself. */
export interface Failure {
  readonly kind: "no response" | "skipped status" | "rate limit" | "awaits approval" | "masked credential" | "refusal";
  readonly text: string;
}

export function failureIn(
  response: ReplayResponse,
  sent: ReplayRequest,
  { decision, match, settings }: Asked,
): Failure | undefined {
  const { status, why } = response;
  // A response with a `why` is this server's own word that the live one failed.
  if (why) return { kind: "no response", text: why };
  const text = `the live server responded with ${status}`;
  if (status === 429 || status >= 500 || settings.recordMode === "all")
    return isSkippedStatus(status, settings) ? { kind: "skipped status", text } : undefined;
  const refusal = refusalOf(response, sent.method);
  if (refusal) return { kind: REFUSAL_KINDS[refusal] ?? "refusal", text: `the live server responded with ${refusal}` };
  // Whatever its status, it is likely to say that the session has expired.
  if (carriesMask(sent))
    return { kind: "masked credential", text: `${text} to a masked credential from a replayed response` };
  const wasAllowed = decision.standsIn === "refuses" && match && match.entry.status < 400;
  return isRefusalStatus(status) && wasAllowed ? { kind: "refusal", text } : undefined;
}

export class Keeper {
  /** The recorded responses that were asked for again. */
  readonly refreshed = { changed: 0, unchanged: 0 };

  constructor(
    private readonly file: RecordFile,
    private readonly evidence: Evidence,
  ) {}

  /** Takes note of what a request may have changed on the live server, and of whom it has signed in. */
  noteEffect(asked: Asked, response: ReplayResponse, entry: Summary): SignIn | undefined {
    const { run, signIns } = this.evidence;
    const { request, toRecord, parser, timeline } = asked;
    const verdict = timeline.effects.ofRequest(sentRequestOf(entry), parser.meaningOf(toRecord), entry);
    const { kind: effect } = verdict;
    const signIn = signIns.isSignIn(asked, entry)
      ? signIns.note(asked, response, entry, this.#recordedSignIns(asked))
      : undefined;
    if (!signIn) run.users.learn(response, request.headers);
    if (response.status === 401) run.noteRefusal();
    const isRenewal = effect === "read" && request.method === "POST";
    if (signIn && !signIn.repeats && !isRenewal) run.noteChange();
    else if (
      (effect === "write" || carriesWrite(request)) &&
      !signIn?.repeats &&
      response.status !== 429 &&
      !response.why
    )
      this.#noteChange(asked);
    if (effect === "write" && !asked.decision.outcome && !signIn && response.status < 400)
      run.noteNewWrite(entry, verdict !== UNKNOWN);
    return signIn;
  }

  /** The same for the latest message on a live socket. */
  noteMessage(asked: Asked, { headers }: ReplayResponse, soFar: readonly RecordedMessage[]): void {
    const subprotocol = getHeader(headers, "sec-websocket-protocol") ?? "";
    if (endsInWrite(soFar, asked.request.address.search, subprotocol)) this.#noteChange(asked);
  }

  async keep(asked: Asked, capture: Capture, signIn: SignIn | undefined): Promise<void> {
    const { request, toRecord, matcher, timeline, sessions, settings, decision, match, user } = asked;
    const { run, confirmations } = this.evidence;
    if (decision.outcome === "pass on" || capture.status === 304 || isSkippedStatus(capture.status, settings)) return;
    const old = match && this.evidence.owns(match.entry) ? match.entry : undefined;
    if (old && decision.outcome && !(await this.#isBetter(capture, old))) return;
    const number = signIn ? "" : run.users.numberFor(request.headers);
    const raw = {
      ...buildEntry(capture),
      ...(number && { _user: number }),
      ...(signIn?.number && { _signsIn: signIn.number }),
      ...(await this.#learnFromRepeat(asked, capture)),
    };
    const onCompared = (changes: readonly string[]): void => {
      this.refreshed[changes.length ? "changed" : "unchanged"]++;
      const name = describeRequest(request, asked.parser.meaningOf(toRecord));
      if (changes.length) sessions.notify(`changed ${name}  ${changes.join("; ")}${this.#leftOutdated(asked)}`);
    };
    const entry = await this.file.add(
      raw,
      settings.redact,
      old && decision.outcome && decision.outcome !== "renew"
        ? { old, outcome: decision.outcome, others: this.#othersOutdated(asked, old), onCompared }
        : undefined,
    );
    if (entry === old) confirmations.confirm(entry);
    if (timeline.isWrite(entry)) run.lastChanges.set(entry.address.host, entry);
    // A write's own effect is no news to it.
    run.noteResponse(entry, {
      user,
      changes:
        timeline.isWrite(entry) || entry.recordInfo?.isRead || entry.recordInfo?.grant ? run.changes : asked.changes,
    });
    const found = matcher.search(toRecord).same ?? match;
    if (found) sessions.advance(request, { ...found, entry }, { isLive: true });
  }

  /** To the client, a server that a rule forwards to is part of the one that it called. */
  #noteChange({ toRecord, request, isForwarded }: Asked): void {
    for (const { host } of [toRecord.address, ...(isForwarded ? [request.address] : [])])
      this.evidence.run.noteChange(host);
  }

  /** What it shows if a request that was asked again only to be safe gets the same response. */
  async #learnFromRepeat({ decision, match, changes }: Asked, { status, body = NO_BYTES }: Capture): Promise<Data> {
    if (!match || (!decision.otherHeaders && !decision.otherCookies && !decision.mayBeRead)) return {};
    const earlier = await readResponse(match.entry).catch(() => undefined);
    // Many responses carry the server's clock, which no cookie chose.
    const contentOf = (bytes: Buffer): string => withoutTimesNear(bytes.toString("latin1"), Date.now(), DAY_MS);
    const isEqual =
      earlier?.status === status &&
      (earlier.body.equals(body) || (!!decision.otherCookies && contentOf(earlier.body) === contentOf(body)));
    const isSame = isEqual && body.length > 0 && status < 300;
    // Two accounts that have nothing get the same empty list.
    const isEmpty = isSame && /\[\s*\]|^\s*(?:\{\s*\}|null)\s*$/.test(body.toString()) && !hasItems(body.toString());
    if (decision.otherCookies) return notesOnCookies(decision.otherCookies, isEqual, isSame && !isEmpty);
    if (!isSame) return {};
    // A stream may have had no news for two positions, and still have some for a third.
    if (decision.otherHeaders)
      return isEmpty || decision.otherHeaders.includes(LAST_EVENT_ID)
        ? {}
        : { _noiseHeaders: decision.otherHeaders.join() };
    // An acknowledgement may be the response to anything. So may a list that was changed and changed back.
    const isInARow = this.evidence.run.noteOf(match.entry)?.changes === changes;
    return isInARow && hasItems(body.toString()) ? { _isRead: true } : {};
  }

  /** Those that a live sign-in may repeat. */
  #recordedSignIns({ decision, match, matcher, toRecord, settings }: Asked): RecordedSignIns {
    const entries = settings.recordMode === "all" ? [] : matcher.entriesAt(toRecord);
    return {
      renewed: decision.outcome === "renew" ? match : undefined,
      earlier: entries.filter((entry) => entry.recordInfo?.grant && !this.evidence.run.noteOf(entry)),
    };
  }

  /** A stream that was left early again is no better than a longer one, or a whole one. */
  async #isBetter({ eventTimes, ended, body }: Capture, old: Entry): Promise<boolean> {
    if (!eventTimes || ended) return true;
    const recorded = await readResponse(old).catch(() => undefined);
    return !recorded || (!recorded.ended && recorded.body.length < (body?.length ?? 0));
  }

  /** For the log: a response that was recorded after a write is asked for again only once that write has been made. */
  #leftOutdated(asked: Asked): string {
    const { match, timeline } = asked;
    if (!match || timeline.isWrite(match.entry)) return "";
    const { entry: old, sequence } = match;
    const later = sequence.entries.findLast((entry) => ageReason(entry, asked, this.evidence) !== undefined) ?? old;
    const [write] = timeline.writesIn(timeline.timeOf(old), timeline.timeOf(later), old.address.host);
    return write ? `. Its response from after ${write.describe()} stays as it was until you make that request too` : "";
  }

  /** The other old responses to this request, up to the next write. They would follow the new one, as if they were newer. */
  #othersOutdated(asked: Asked, old: Entry): Entry[] {
    const { timeline } = asked;
    if (asked.decision.outcome !== "confirm" || timeline.isWrite(old)) return [];
    return (asked.match?.sequence.entries ?? []).filter(
      (entry) =>
        !entry.call &&
        timeline.timeOf(entry) > timeline.timeOf(old) &&
        !timeline.hasWriteBetween(old, entry) &&
        ageReason(entry, asked, this.evidence) !== undefined &&
        isUsersOwn(entry, asked, this.evidence),
    );
  }
}
