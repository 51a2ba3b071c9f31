import { pause } from "../../../messages/http/request.js";
import { Compressor, respondToCondition, respondToRange } from "../../rewrite/negotiate.js";
import type { ResponseStage } from "../../stage.js";

/** A live server has already checked the request's conditions. */
export const conditionalRequests: ResponseStage = ({ request }, response) =>
  response.source === "live" ? response : respondToCondition(request, response);

export const ranges: ResponseStage = ({ request }, response) =>
  request.headers.range ? respondToRange(request, response) : response;

export function compress(): ResponseStage {
  const compressor = new Compressor();
  return ({ request }, response) => compressor.compress(request, response);
}

export function delayResponse(delay: number | "recorded"): ResponseStage {
  return async ({ request, outcome }, response) => {
    await pause(request, delay === "recorded" ? (outcome.duration ?? 0) : delay);
    return response;
  };
}
