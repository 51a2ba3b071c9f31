import { pause } from "../../http/request.js";
import { answerCondition, answerRange, Compressor } from "../../rewrite/negotiate.js";
import type { ReplyStage } from "../stage.js";

/** A live server has already answered the request's conditions. */
export const conditionalRequests: ReplyStage = ({ request }, reply) =>
  reply.source === "live" ? reply : answerCondition(request, reply);

export const ranges: ReplyStage = ({ request }, reply) => (request.headers.range ? answerRange(request, reply) : reply);

export function compress(): ReplyStage {
  const compressor = new Compressor();
  return ({ request }, reply) => compressor.compress(request, reply);
}

export function delayReply(delay: number | "recorded"): ReplyStage {
  return async ({ request, outcome }, reply) => {
    await pause(request, delay === "recorded" ? (outcome.duration ?? 0) : delay);
    return reply;
  };
}
