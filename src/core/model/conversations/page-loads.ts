import type { Transcript } from "./transcript.js";
import type { ClientMessage } from "./transcript-messages.js";

/** A page may take this long to get ready once its socket is open. */
const LOADING_MS = 2000;
/** No user repeats a delay this exactly. */
const SAME_DELAY_MS = 100;
const MOST_CALLS_AT_LOAD = 50;

interface Opening {
  readonly call: ClientMessage;
  readonly delay: number;
  readonly connection: Transcript;
}

function openingOf(connection: Transcript): Opening[] {
  return connection.sent
    .filter(({ role }) => role === "call")
    .slice(0, MOST_CALLS_AT_LOAD)
    .map((call) => ({ call, delay: call.time - connection.startedAt, connection }))
    .filter(({ delay }, index) => index === 0 || delay <= LOADING_MS)
    .filter(({ call }) => call.hasReply && call.isPresumedWrite);
}

/**
 * The calls with which several connections to one URL begin, and which get a reply. The page makes them by itself, so
 * they would take a client that reloads past all that its user had done in between.
 */
export function callsAtLoad(connections: readonly Transcript[]): ClientMessage[] {
  return [...Map.groupBy(connections.flatMap(openingOf), ({ call }) => call.meaning).values()].flatMap((alike) => {
    const delays = alike.map(({ delay }) => delay).sort((a, b) => a - b);
    const isTimed = (delays.at(-1) as number) - (delays[0] as number) <= SAME_DELAY_MS;
    const unprompted = isTimed ? alike : alike.filter(({ delay }) => delay <= LOADING_MS);
    return new Set(unprompted.map(({ connection }) => connection)).size > 1 ? alike.map(({ call }) => call) : [];
  });
}
