import type { Settings } from "../../config/settings.js";
import type { LiveTarget } from "../../messages/http/live-target.js";
import type { ReplayRequest, RequestHeaders } from "../../messages/http/request.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import type { Match, MatchRequest } from "../../model/match/match.js";

// What lies beyond the recording, as the sources see it. A host with no network leaves it out.

export interface LiveServers {
  /** The name by which the server knows a request that it sent itself. */
  readonly via: string;
  /** It never rejects: a failure is a response that says why. */
  ask(request: ReplayRequest, target: LiveTarget, settings: Settings): Promise<ReplayResponse>;
}

/** A request that has been looked up. */
export interface Recordable {
  readonly request: ReplayRequest;
  /** Has the URL that the response is kept under. */
  readonly toRecord: MatchRequest;
  /** What the recording had for it, if anything. */
  readonly match: Match | undefined;
  /** Whether a rule sends it to its live server, whatever is recorded. */
  readonly isForwarded: boolean;
}

/** A live response. With `standIn`, the recorded one is to be served in its place, for that reason. */
export interface LiveResponse {
  readonly response: ReplayResponse;
  readonly reason: string;
  readonly standIn?: string | undefined;
}

/** The recorder, for one state of the recording and the config. */
export interface BoundRecorder {
  /** The number that the client has among the recorded users, if that is known. */
  userOf(headers: RequestHeaders): string | undefined;
  decide(request: Recordable, target: LiveTarget): { readonly asks: boolean; readonly reason: string };
  noteReplay(request: Recordable, match: Match): void;
  /** Whether a read must go live after all, since its recorded response has a mask where the client needs a token. */
  needsLiveToken(request: Recordable, target: LiveTarget, match: Match, response: ReplayResponse): boolean;
  ask(request: Recordable, target: LiveTarget): Promise<LiveResponse>;
}
