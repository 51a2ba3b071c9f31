import { isEventStream } from "../../../messages/formats/media-type.js";
import { editProtobuf, isProtobufType } from "../../../messages/formats/protobuf.js";
import { type Header, headerValue } from "../../../messages/http/headers.js";
import { contentTypeOf, withBody } from "../../../messages/http/response.js";
import { type Message, relay } from "../../../messages/http/websocket.js";
import type { Playback } from "../../../replay/playback.js";
import { rebindingFor } from "../../../replay/session/rebinding.js";
import { editStream } from "../../rewrite/text-stream.js";
import type { ResponseStage } from "../../stage.js";

function inMessage(data: Message, edit: (text: string) => string): Message {
  return typeof data === "string" ? edit(data) : data;
}

/**
 * Gives the client its own values in the place of the recorded ones: here in headers, binary bodies and streams. A whole
 * text waits for `rewriteBody`, so that the user's replacements see it as it was recorded.
 */
export function rebind({ sessions, archive: { freshValues } }: Playback): ResponseStage {
  return (context, response) => {
    const { request, outcome } = context;
    const { match } = outcome;
    const { bindings } = sessions.peek(request);
    const isWholeAndUnbound =
      !response.socket && Buffer.isBuffer(response.body) && !bindings.size && !match?.bindings.length;
    if (isWholeAndUnbound || (!match && response.source !== "file" && response.source !== "derived")) return response;
    // What is bound while a stream is open counts from then on.
    const current = (text: string): string => rebindingFor(match, sessions.peek(request).bindings)?.apply(text) ?? text;
    if (response.socket)
      return {
        ...response,
        socket: relay(response.socket, (message, from) => (from === "server" ? inMessage(message, current) : message)),
      };
    const type = contentTypeOf(response);
    if (!Buffer.isBuffer(response.body) && isEventStream(type))
      return { ...response, body: editStream(response.body, type, current) };
    const isPlain = outcome.recordedBody && match && !freshValues.mayBeIn(match.entry) && !bindings.hasDeclared;
    const rebinding = isPlain && !match.bindings.length ? undefined : rebindingFor(match, bindings);
    if (!rebinding) return response;
    context.rebinding = rebinding;
    const headers = response.headers.map(([name, value]): Header => [name, headerValue(rebinding.apply(value))]);
    const body =
      Buffer.isBuffer(response.body) && isProtobufType(type)
        ? editProtobuf(response.body, type, rebinding.apply)
        : response.body;
    return body === response.body ? { ...response, headers } : withBody({ ...response, headers }, body);
  };
}
