import { urlOf } from "../../messages/http/address.js";
import type { Transcript } from "../../model/conversations/transcript.js";
import type { MatchRequest } from "../../model/match/match.js";
import type { Matcher } from "../../model/match/matcher.js";
import type { Timeline } from "../../model/timeline/timeline.js";
import { shorten } from "../../util/text.js";
import type { Session } from "../session/session.js";
import type { Sessions } from "../session/sessions.js";
import { type MessageLog, previewOf } from "./message-log.js";
import type { MessageMatch } from "./message-matcher.js";
import type { OpenConnection } from "./open-connections.js";

/** All that a conversation needs of the server. */
export interface ConversationContext {
  readonly matcher: Matcher;
  readonly timeline: Timeline;
  conceal(text: string): string;
  readonly sessions: Sessions;
  readonly session: Session;
  /** The request that opened the conversation. */
  readonly asked: MatchRequest;
  readonly log: MessageLog;
  /** Whether messages keep their recorded gaps. */
  readonly paced: boolean;
  /** Lets tests push messages to it, until the function that this returns is called. */
  acceptPushes(connection: Omit<OpenConnection, "request">): () => void;
  /** The other recorded connections to the same URL, whose calls the client may make on this one. */
  otherConnections(): readonly Transcript[];
}

/** Puts a client's message in the journal, and in the log if its reply is a guess. */
export function reportMessage(
  { conceal, sessions, log, asked }: ConversationContext,
  data: string | Buffer,
  match: MessageMatch | undefined,
): void {
  const reasons = {
    same: () =>
      match?.skipped && `its reply was recorded after ${match.skipped.describe()}, which this client has not made`,
    nearest: () => `taken for the nearest recorded message (${match?.differences})`,
    next: () => "like no recorded message, so it gets the replies of the next one, whose write is not made",
    none: () => "like no recorded message, so it gets no recorded reply",
  };
  const why = reasons[match?.kind ?? "none"]();
  log.add("client", data, { match: match?.kind ?? "none", recorded: match && previewOf(match.recorded.data), why });
  if (!why) return;
  const remark = `${shorten(conceal(previewOf(data)), 120)}: ${why}`;
  log.onGuess?.(`the message ${remark}`);
  sessions.notify(`message ${urlOf(asked.address)}  ${remark}`);
}
