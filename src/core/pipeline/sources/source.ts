import type { Header } from "../../messages/http/headers.js";
import type { ReplayResponse } from "../../messages/http/response.js";
import type { Match, NearMiss } from "../../model/match/match.js";
import type { MessageLog } from "../../replay/sockets/message-log.js";
import type { Awaitable } from "../../util/data.js";
import type { Source } from "../../util/listings.js";
import type { Lookup } from "./lookup.js";

/** A response, and how it came about. */
export interface Outcome {
  readonly response: ReplayResponse;
  /** The entry that was served, or that a local file covers. */
  readonly match?: Match | undefined;
  readonly near?: readonly NearMiss[];
  /** Stands for the bytes of the body, so that edits to them can be cached. */
  readonly bodyId?: string | number | undefined;
  /** The entry's own bytes, which the journal need not copy. */
  readonly recordedBody?: Buffer;
  /** The host that the response came from, if that is a live or recorded one. */
  readonly host?: string | undefined;
  /** The local file that was served. */
  readonly file?: string;
  /** Set for a request that is no part of the replay, and stays out of the journal. */
  readonly unlisted?: true;
  /** A remark for the log alone, since it may name local paths: why a mapping gave no file, or what was guessed. */
  readonly note?: string | undefined;
  /** Why the recorder did or didn't ask the live server. */
  readonly reason?: string;
  /** The messages of a replayed socket, as they come. */
  readonly log?: MessageLog | undefined;
  /** When a JWT in the recorded response expires. */
  readonly tokenExpiry?: number;
  /** The cookie for a client that has passed `--auth`. It is added last, so that the journal never has it. */
  readonly pass?: Header;
  /** How long the response took when it was recorded. */
  readonly duration?: number;
}

/** A source's offer to respond. Making it has no effects; `serve` has them all. */
export interface Choice {
  readonly source: Source;
  /** The entry whose response would be sent. */
  readonly match?: Match;
  /** Undefined if the source can't respond after all, and the next one should. */
  serve(): Awaitable<Outcome | undefined>;
}

/** Undefined leaves the request to the next source. */
export type ResponseSource = (lookup: Lookup) => Choice | undefined;

/** The choice of a response that is already made. */
export function ready(response: ReplayResponse): Choice {
  return { source: response.source, serve: () => ({ response }) };
}

/** Who would respond. */
export function firstChoice(sources: readonly ResponseSource[], lookup: Lookup): Choice | undefined {
  for (const source of sources) {
    const choice = source(lookup);
    if (choice) return choice;
  }
  return undefined;
}
