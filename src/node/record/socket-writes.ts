import type { ReplayRequest } from "../../core/messages/http/request.js";
import { framingOf } from "../../core/messages/protocols/index.js";
import { engineRequestIn, packetsIn } from "../../core/messages/protocols/sockets/engine-io.js";
import type { Framing } from "../../core/messages/protocols/sockets/framing.js";
import { isHeartbeat, openingOf, piecesOf, readMessage } from "../../core/model/conversations/messages.js";
import type { RecordedMessage } from "../../core/model/har/quirks/messages.js";
import { LIMITS } from "../../core/util/limits.js";

// A call on a live socket may change what reads return, as an unknown POST may. Only its protocol can say otherwise.

/** A protocol shows within so many messages. */
const OPENING_MESSAGES = 10;

function mayWrite(data: string | Buffer, framing: Framing): boolean {
  const pieces = piecesOf(data, framing, LIMITS.batchCalls);
  return (
    !pieces ||
    pieces.some((piece) => {
      const message = readMessage(piece, "client", framing);
      const { role = "call", effect } = message.envelope ?? {};
      return role === "call" && effect !== "read" && !isHeartbeat(message, "client", framing);
    })
  );
}

/** Whether the last of a socket's messages so far may have changed something. */
export function endsInWrite(messages: readonly RecordedMessage[], search: string, subprotocol: string): boolean {
  const last = messages.at(-1);
  return (
    last?.from === "client" &&
    mayWrite(last.data, framingOf(openingOf(messages.slice(0, OPENING_MESSAGES), search, subprotocol)))
  );
}

/** Whether a request carries such a message, as socket.io's do while it polls. */
export function carriesWrite({ method, address: { search }, body }: ReplayRequest): boolean {
  const engine = method === "POST" ? engineRequestIn(search) : undefined;
  if (!engine) return false;
  const framing = framingOf(openingOf([], search, ""));
  const packets = packetsIn(body.toString(), engine.version, LIMITS.batchCalls + 1);
  return packets.length > LIMITS.batchCalls || packets.some((packet) => mayWrite(packet, framing));
}
