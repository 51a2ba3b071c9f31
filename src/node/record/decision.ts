import { plainValueOf } from "../../core/messages/formats/fields.js";
import { isAssetType, isEventStream } from "../../core/messages/formats/media-type.js";
import { isEventSource, type RequestHeaders } from "../../core/messages/http/request.js";
import { type Entry, wholeOf } from "../../core/model/har/entry.js";
import { canRespond, type Match } from "../../core/model/match/match.js";
import { acceptanceOf } from "../../core/model/match/request/headers.js";
import { describeEvidence } from "../../core/model/timeline/describe.js";
import { UNKNOWN } from "../../core/model/timeline/effects.js";
import { isRefusalStatus } from "../../core/model/timeline/sign-ins.js";
import { listOf } from "../../core/util/text.js";
import { differingHeaders } from "./app-headers.js";
import type { Confirmations } from "./confirmations.js";
import type { Run } from "./run.js";
import type { UpstreamRequest } from "./upstream-request.js";
import type { EarlierTokens } from "./users/earlier-tokens.js";
import type { SignIns } from "./users/sign-ins.js";
import { differingCookies, type OtherCookie } from "./users/varying-cookies.js";

// The one place that says whether a request goes to the live server, and what its response then takes the place of.

export interface Decision {
  readonly asks: boolean;
  readonly reason: string;
  /**
   * What the live response does to `match`'s entry. With `confirm` the file stays as it is if nothing has changed, and
   * with `renew` or `pass on` in any case. Without this, it is added.
   */
  readonly outcome?: "confirm" | "replace" | "renew" | "add if changed" | "pass on";
  /** Whether the recorded response will do if the live server fails; with `refuses`, also if it responds with 401 or 403. */
  readonly standsIn?: "fails" | "refuses";
  /** Set for a POST that would have been replayed if it were known to be a read. */
  readonly mayBeRead?: boolean;
  /** Set for a read that is asked again because of a write. */
  readonly isStale?: boolean;
  /** Set if it asks only because these headers differ. They are noise if the response turns out the same. */
  readonly otherHeaders?: readonly string[];
  /** The same for cookies, where the response has `Vary: Cookie` or their origin is unknown. */
  readonly otherCookies?: readonly OtherCookie[];
}

export interface Evidence {
  readonly run: Run;
  readonly signIns: SignIns;
  readonly tokens: EarlierTokens;
  readonly confirmations: Confirmations;
  /** Whether an entry is the recorder's own, rather than from another HAR. */
  owns(entry: Entry): boolean;
}

type Matched = UpstreamRequest & { readonly match: Match };

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const WHOLE_CONVERSATION = "a socket or a long poll always goes live while recording";
/** The `grant_type` of a sign-in that the user approves on another device. */
const POLLED_GRANT = /^urn:\S+:grant-type:(?:device_code|ciba)$/;
const IS_CODE = /script$|css$|^font\/|wasm$/;

const ask = (reason: string, more?: Pick<Decision, "outcome" | "standsIn">): Decision => ({
  asks: true,
  reason,
  ...more,
});
const replay = (reason: string): Decision => ({ asks: false, reason });

export function idempotencyKeyOf(headers: RequestHeaders): string | undefined {
  return headers["idempotency-key"] ?? headers["x-idempotency-key"];
}

export function isUsersOwn(entry: Entry, { request }: UpstreamRequest, { run, owns }: Evidence): boolean {
  // Browsers leave credentials out of their HARs.
  if (!owns(entry) || IS_CODE.test(entry.mediaType)) return true;
  const note = run.noteOf(entry);
  if (!note) return run.users.mayInherit(entry, request.headers);
  const gaveVisitorItsCookie = !note.user && !run.users.of(request.headers) && entry.cookiesSet !== "";
  return gaveVisitorItsCookie || note.user === run.users.clientOf(request.headers);
}

/** Why an entry of an earlier run must be asked for again; undefined if it need not. */
export function ageReason(
  entry: Entry,
  { settings: { refresh, maxAge } }: UpstreamRequest,
  { run, owns, confirmations }: Evidence,
): string | undefined {
  if (!owns(entry) || run.noteOf(entry)) return undefined;
  if (refresh) return "--refresh";
  const limit = maxAge ? Number.parseFloat(maxAge) * (UNITS[maxAge.replace(/[\d.]/g, "")] ?? 1) : Infinity;
  return maxAge && confirmations.ageOf(entry) > limit ? `it is older than ${maxAge}` : undefined;
}

/** A cookie that is only named like a session's may turn out to make no difference. */
function forAnotherUser(upstream: Matched, { run }: Evidence): Decision | undefined {
  const { request, timeline, match } = upstream;
  const another = ask("the recorded response is another user's");
  if (timeline.isWrite(match.entry) || !run.users.differByGuess(match.entry, request.headers)) return another;
  const otherCookies = differingCookies(match.entry, upstream, run, false);
  if (!otherCookies.length) return undefined;
  return run.hasChangedSince(match.entry) ? another : { ...another, otherCookies };
}

function forCredentials(upstream: Matched, evidence: Evidence): Decision | undefined {
  const { entry } = upstream.match;
  const isOwn = isUsersOwn(entry, upstream, evidence);
  if (isRefusalStatus(entry.status) && !evidence.run.users.hasSameCredentials(entry, upstream.request.headers))
    return ask(`the recorded ${entry.status} was for other credentials`, isOwn ? { outcome: "replace" } : {});
  if (!isOwn && evidence.run.users.isUncertain(upstream.request.headers))
    return ask(
      "the sign-in didn't show whether this is the recorded user",
      upstream.timeline.isWrite(entry) ? {} : { outcome: "add if changed" },
    );
  const another = isOwn ? undefined : forAnotherUser(upstream, evidence);
  if (another) return another;
  if (!evidence.owns(entry)) return undefined;
  const asked = upstream.request.headers;
  const otherHeaders = differingHeaders(entry, upstream.match.sequence.entries, asked);
  if (otherHeaders.length) return { ...ask(`the recorded response is for another ${otherHeaders[0]}`), otherHeaders };
  return acceptanceOf(entry, asked) ? undefined : ask("the client doesn't accept the recorded type");
}

/** Only the live server knows whether the user has approved yet, and only of a code that it has just given out. */
function forDeviceFlow({ match: { entry }, parser, toRecord }: Matched): Decision | undefined {
  const { passing, grant } = entry.recordInfo ?? {};
  if (passing === "device code")
    return ask("its device code is good for only one sign-in", { outcome: "pass on", standsIn: "fails" });
  if (!parser.parse(toRecord).fields.some((field) => POLLED_GRANT.test(plainValueOf(field)))) return undefined;
  return ask(
    "it polls for the user's approval",
    grant ? { outcome: "renew", standsIn: "fails" } : { outcome: "replace" },
  );
}

function forSignIn(upstream: Matched, { run, signIns }: Evidence): Decision | undefined {
  const { entry } = upstream.match;
  if (signIns.asksForCode(upstream, entry) && !signIns.isSignIn(upstream, entry))
    return ask("it led to a sign-in by a code, which the live server must send", { outcome: "pass on" });
  if (!signIns.isSignIn(upstream, entry))
    return upstream.timeline.turnOf(entry) === "refresh"
      ? ask("its recorded token would take the place of the live one", { outcome: "pass on", standsIn: "fails" })
      : undefined;
  const until = entry.recordInfo?.grant?.until ?? 0;
  const renew = { outcome: "renew", standsIn: "fails" } as const;
  if (until < Date.now()) return ask(`the recorded sign-in's token ${until ? "has expired" : "is masked"}`, renew);
  const isDoubted = run.hasChangedSince(entry) || run.refusedAt > (run.noteOf(entry)?.changes ?? 0);
  return isDoubted
    ? ask("a write or a 401 may have ended the recorded sign-in", renew)
    : replay("the recorded sign-in still holds");
}

/** The sign-in was live, so the client would otherwise stay signed in there. */
function forSignOut({ match: { entry }, request, sessions, timeline }: Matched): Decision | undefined {
  const { progress } = sessions.peek(request);
  const leavesApi = timeline.turnOf(entry) === "sign-out" && progress.visit.isSignedIn;
  return leavesApi || (progress.isSignedInAt(entry) && timeline.signedIn.maySignOut(entry))
    ? ask("it may sign out of a live session", { outcome: "pass on", standsIn: "fails" })
    : undefined;
}

function forToken(upstream: Matched, evidence: Evidence): Decision | undefined {
  if (!evidence.tokens.isNeededLive(upstream.match.entry, upstream.request)) return undefined;
  // What a write may have changed is kept, or it would be missing offline.
  const asRead = forRead(upstream, evidence);
  return asRead.isStale
    ? asRead
    : ask("the recorded response has a token of an earlier session, which the client sends back", {
        outcome: "pass on",
        standsIn: "fails",
      });
}

function forPassingState(upstream: Matched, { owns }: Evidence): Decision | undefined {
  const { request, timeline, sessions } = upstream;
  const { entry, sequence } = upstream.match;
  const passing = entry.recordInfo?.passing;
  if (passing === "refusal") return ask("the recorded response only said to try again", { outcome: "replace" });
  if (entry !== sequence.entries.at(-1)) return undefined;
  if (passing === "unfinished stream" && owns(entry))
    return ask("the recorded stream was left before its end", { outcome: "replace", standsIn: "fails" });
  if (isEventSource(request) && isEventStream(entry.mediaType) && sessions.peek(request).wasEverGiven(entry))
    return ask("the client has had this stream, and connects again for more", {
      outcome: "add if changed",
      standsIn: "fails",
    });
  return passing === "pending" && !timeline.isWrite(entry)
    ? ask("the recorded response was still pending", { outcome: "add if changed", standsIn: "fails" })
    : undefined;
}

function forAge(upstream: Matched, evidence: Evidence): Decision | undefined {
  const { entry } = upstream.match;
  const reason = ageReason(wholeOf(entry), upstream, evidence);
  // A HEAD may borrow a GET's response, and a call its batch's, but neither can replace it.
  const isWhole = entry.method === upstream.request.method;
  return reason && isWhole
    ? ask(reason, { outcome: entry.call ? undefined : "confirm", standsIn: "refuses" })
    : undefined;
}

function forWrite(upstream: Matched, evidence: Evidence): Decision {
  const { request, match, timeline, sessions } = upstream;
  const key = idempotencyKeyOf(request.headers);
  if (key && evidence.run.idempotencyKeys.has(key)) return replay("it is a retry, with the same Idempotency-Key");
  if (evidence.run.wasOverwritten(match.entry))
    return ask("a new write has gone live, so the live server is no longer where the recording left it");
  if (!sessions.peek(request).wasGiven(match.entry))
    return forAge(upstream, evidence) ?? replay("this write was recorded");
  if (key) return ask("it has a new Idempotency-Key");
  return timeline.effectOf(match.entry) === UNKNOWN
    ? { ...ask("it repeats a POST that may write"), mayBeRead: true }
    : ask(`it is one more write than was recorded: ${describeEvidence(match.entry, timeline)}`);
}

function forRead(upstream: Matched, evidence: Evidence): Decision {
  const { request, match, sessions, timeline } = upstream;
  const newest =
    match.sequence.entries.findLast((entry) => isUsersOwn(wholeOf(entry), upstream, evidence)) ?? match.entry;
  const canChange = !isAssetType(newest.mediaType) && timeline.effectOf(newest).kind === "read";
  const stale = {
    ...ask("a write or a sign-in came after its last recorded response", { standsIn: "fails" }),
    isStale: true,
  };
  // Asked first, because a response from after a write must not take the place of one from before it.
  if (canChange && sessions.peek(request).progress.hasWrittenSince(newest)) return stale;
  const isStale = canChange && evidence.run.hasChangedSince(newest);
  const otherCookies =
    evidence.owns(wholeOf(match.entry)) &&
    (!IS_CODE.test(match.entry.mediaType) || listOf(match.entry.vary).includes("cookie"))
      ? differingCookies(match.entry, upstream, evidence.run)
      : [];
  // After a write, another response shows nothing about the cookies.
  if (otherCookies[0])
    return isStale
      ? stale
      : { ...ask(`the recorded response is for another cookie ${otherCookies[0].name}`), otherCookies };
  return forAge(upstream, evidence) ?? (isStale ? stale : replay("it is recorded, and nothing has made it stale"));
}

function decideByRecording(given: UpstreamRequest, evidence: Evidence): Decision {
  const { match, parser, timeline, toRecord, settings } = given;
  if (settings.recordMode === "all") return ask("--record-mode all");
  const isLongPoll = match && (timeline.longPollOf(match.entry) || timeline.effects.isDeclaredLongPoll(given.request));
  if (parser.parse(toRecord).isTransport || isLongPoll) return ask(WHOLE_CONVERSATION);
  if (!match) return ask("it is not recorded");
  if (!canRespond(match, toRecord))
    return ask(
      "its recorded response can't be used",
      match.entry.problem?.kind === "broken-body" ? { outcome: "replace" } : {},
    );
  const upstream = { ...given, match };
  return (
    forDeviceFlow(upstream) ??
    forCredentials({ ...upstream, match: { ...match, entry: wholeOf(match.entry) } }, evidence) ??
    forSignOut(upstream) ??
    forSignIn(upstream, evidence) ??
    forToken(upstream, evidence) ??
    forPassingState(upstream, evidence) ??
    (timeline.isWrite(match.entry) ? forWrite : forRead)(upstream, evidence)
  );
}

export function decide(upstream: UpstreamRequest, evidence: Evidence): Decision {
  const decision = decideByRecording(upstream, evidence);
  if (decision.asks) return decision;
  if (upstream.isForwarded) return ask("a rule forwards it", { outcome: "add if changed" });
  // Nothing says beforehand what the client will send on a socket, and a replay could not pass that on.
  return upstream.request.websocket
    ? ask(WHOLE_CONVERSATION, { outcome: "add if changed", standsIn: "refuses" })
    : decision;
}
