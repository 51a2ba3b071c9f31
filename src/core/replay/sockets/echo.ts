import { plainValueOf } from "../../messages/formats/fields.js";
import { replaceSpans } from "../../messages/formats/spans.js";
import type { MessagePart } from "../../messages/protocols/sockets/message-parts.js";
import type { SentMessage } from "../../model/conversations/roles.js";
import type { ClientMessage, EchoedId, ServerMessage } from "../../model/conversations/transcript-messages.js";

/** The client's id, spelled as the recorded reply spells its own. */
function respelled(echoed: EchoedId, asked: MessagePart): string {
  if (echoed.value === echoed.sent.value && echoed.isJson === asked.isJson) return asked.value;
  return echoed.isJson ? JSON.stringify(plainValueOf(asked)) : plainValueOf(asked).replace(/[\r\n\0]/g, "");
}

/** A recorded message with the ids that the client now gave its calls. `sentFor` finds what it sent for a recorded one. */
export function withClientIds(
  { data, ids }: ServerMessage,
  sentFor: (recorded: ClientMessage) => SentMessage | undefined,
): string | Buffer {
  const swap = (echoed: EchoedId): string => {
    const asked = sentFor(echoed.call)?.ids.find(({ name }) => name === echoed.sent.name);
    const id = asked ? respelled(echoed, asked) : echoed.value;
    // The bytes around it may hold lengths.
    return typeof data === "string" || id.length === echoed.value.length ? id : echoed.value;
  };
  if (typeof data === "string") return replaceSpans(data, ids, swap);
  return ids.length ? Buffer.from(replaceSpans(data.toString("latin1"), ids, swap), "latin1") : data;
}
