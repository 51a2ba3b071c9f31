import { withoutBodyBound } from "../../../messages/http/checksums.js";
import { type Headers, withoutHeaders } from "../../../messages/http/headers.js";
import { holdBody, NO_BYTES, type ReplayRequest, sessionNameOf } from "../../../messages/http/request.js";
import { emptyResponse, plainResponse, type ReplayResponse } from "../../../messages/http/response.js";
import { engineRequestIn, handshakeIn, packetsIn, payloadOf } from "../../../messages/protocols/sockets/engine-io.js";
import { currentHeaders } from "../../../model/archive/response-cache.js";
import type { Transcript } from "../../../model/conversations/transcript.js";
import { labelOf } from "../../../model/har/entry.js";
import type { Match } from "../../../model/match/match.js";
import type { Playback } from "../../../replay/playback.js";
import type { Sessions } from "../../../replay/session/sessions.js";
import { socketFor, socketOnTimeline } from "../../../replay/sockets/conversation.js";
import { EngineConnection } from "../../../replay/sockets/engine-connection.js";
import { textOf } from "../../../util/data.js";
import { formatBytes, LIMITS } from "../../../util/limits.js";
import type { Lookup } from "../lookup.js";
import { type Choice, type Outcome, type ResponseSource, ready } from "../source.js";
import { type ConversationOptions, conversationContextFor } from "./replayer.js";

interface Connected {
  readonly connection: EngineConnection;
  /** The request that opened it. */
  readonly match: Match;
  readonly headers: Headers;
}

const connectionsOf = new WeakMap<Sessions, Map<string, Connected>>();

/**
 * socket.io begins by polling, and moves to a WebSocket at a moment that differs on each run. So all its requests are
 * served as one conversation, whichever of them carried each message when it was recorded.
 */
export function fromSocketIo(
  { archive, sessions }: Playback,
  conversations: ConversationOptions,
  { isRecording, mayGuess }: { isRecording: boolean; mayGuess: boolean },
): ResponseSource {
  const { transcripts, responseCache } = archive;
  const connections = connectionsOf.getOrInsertComputed(sessions, () => new Map<string, Connected>());
  const keyFor = (request: ReplayRequest, sid: string): string => `${sessionNameOf(request)}\0${sid}`;

  function outcomeOf({ connection, match, headers }: Connected, response: Partial<ReplayResponse>): Outcome {
    return {
      response: { status: 200, source: "har", headers, body: NO_BYTES, ...response },
      match,
      log: connection.context.log,
    };
  }

  async function open(lookup: Lookup, match: Match, transcript: Transcript, version: number): Promise<Outcome> {
    const { request } = lookup;
    sessions.advance(request, match);
    const headers = withoutBodyBound(currentHeaders(await responseCache.load(match.entry)));
    // Two tabs can't share the recorded id.
    const recorded = textOf(handshakeIn(String(transcript.received[0]?.data))?.sid);
    const sid = connections.has(keyFor(request, recorded))
      ? recorded + Math.random().toString(36).slice(2, 8)
      : recorded;
    const connection = new EngineConnection(
      transcript,
      conversationContextFor({ archive, sessions }, lookup, match, conversations),
      sid,
      () => connections.delete(keyFor(request, sid)),
    );
    connections.set(keyFor(request, sid), { connection, match, headers });
    if (connections.size > LIMITS.pollingConnections) connections.values().next().value?.connection.close();
    return outcomeOf(
      { connection, match, headers },
      { body: Buffer.from(payloadOf(await connection.poll(request), version)) },
    );
  }

  async function carry(request: ReplayRequest, connected: Connected, version: number): Promise<Outcome> {
    const { connection } = connected;
    if (request.websocket)
      return outcomeOf(connected, { status: 101, headers: [], socket: socketFor((peer) => connection.upgrade(peer)) });
    const shown = { ...connected, headers: withoutHeaders(connected.headers, "set-cookie") };
    if (request.method !== "POST")
      return outcomeOf(shown, { body: Buffer.from(payloadOf(await connection.poll(request), version)) });
    await holdBody(request, LIMITS.requestBodyBytes);
    const packets = packetsIn(request.body.toString(), version, LIMITS.batchCalls + 1);
    if (request.unread || packets.length > LIMITS.batchCalls) {
      const limit = `${LIMITS.batchCalls} packets or ${formatBytes(LIMITS.requestBodyBytes)}`;
      return { response: plainResponse(413, "miss", `the request is over the limit of ${limit}`) };
    }
    for (const packet of packets) connection.receive(packet);
    return outcomeOf(shown, { body: Buffer.from("ok") });
  }

  /** A client may begin on a WebSocket, where the recorded one began by polling. */
  function skipPolling(lookup: Lookup): Choice | undefined {
    const { request } = lookup;
    const search = request.address.search.replace("transport=websocket", "transport=polling");
    const polling = lookup.at({ ...request.address, search }, false);
    const match = polling.usableMatch ?? polling.nearest;
    const transcript = match && transcripts.of(match.entry);
    if (!match || !transcript?.received.length) return undefined;
    const why = `${labelOf(match.entry)} was recorded by polling`;
    const serve = (): Outcome => {
      sessions.advance(request, match);
      const context = conversationContextFor({ archive, sessions }, lookup, match, conversations);
      const socket = socketOnTimeline(transcript, context);
      return { response: { ...emptyResponse(101, "nearest", []), why, socket }, match, log: context.log };
    };
    return { source: "nearest", serve };
  }

  return (lookup) => {
    const { request } = lookup;
    const engine = lookup.skipsRecording || isRecording ? undefined : engineRequestIn(request.address.search);
    if (!engine || request.method === "OPTIONS") return undefined;
    const connected = engine.sid === undefined ? undefined : connections.get(keyFor(request, engine.sid));
    if (connected) return { source: "har", serve: () => carry(request, connected, engine.version) };
    if (engine.sid !== undefined) {
      // A recording that began in the middle has no opening, and its requests are served one by one.
      const isGone = !lookup.target && transcripts.hasEngineOpening;
      return isGone
        ? ready(plainResponse(400, "rule", "socket.io's connection is over, so the client will open another"))
        : undefined;
    }
    if (request.websocket) return lookup.match || lookup.target || !mayGuess ? undefined : skipPolling(lookup);
    const match = lookup.usableMatch ?? (lookup.nearest?.isOfSeries && !lookup.target ? lookup.nearest : undefined);
    const transcript = match && transcripts.of(match.entry);
    return match && transcript?.received.length
      ? { source: "har", serve: () => open(lookup, match, transcript, engine.version) }
      : undefined;
  };
}
