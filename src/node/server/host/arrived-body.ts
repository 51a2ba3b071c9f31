import { IncomingMessage } from "node:http";
import { NO_BYTES } from "../../../core/messages/http/request.js";
import type { ResponseStage } from "../../../core/pipeline/stage.js";

/** Most live responses come in one piece with their head, and bytes cost far less to pass on than a stream. */
export const takeArrivedBody: ResponseStage = (_, response) => {
  const { body } = response;
  if (!(body instanceof IncomingMessage) || !body.complete || !body.readable || body.readableFlowing) return response;
  if (body.readableLength !== Number(body.headers["content-length"])) return response;
  // Only a stream that has been read to its end gives its connection back.
  const bytes: Buffer = body.read() ?? NO_BYTES;
  body.resume();
  return { ...response, body: bytes };
};
