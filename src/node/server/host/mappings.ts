import path from "node:path";
import type { ResponseStage } from "../../../core/pipeline/stage.js";
import type { LiveReload } from "../../control/live-reload.js";

/** Tells live reload which files the request led to, and the log why a mapping that matched gave none. */
export function noteMappings(liveReload: LiveReload | undefined): ResponseStage {
  return (context, response) => {
    const { tried, note } = context.lookup.files;
    const served = context.outcome.file;
    liveReload?.noteAsked(served ? [path.resolve(served)] : tried);
    if (note) context.outcome = { ...context.outcome, note };
    return response;
  };
}
