import type { LiveReload } from "../../control/live-reload.js";
import type { ReplyStage } from "../stage.js";

/** Tells live reload which files the request led to, and the log why a mapping that matched gave none. */
export function noteMappings(liveReload: LiveReload | undefined): ReplyStage {
  return (context, reply) => {
    const { file, tried, note } = context.lookup.files;
    liveReload?.noteAsked(file ? [file.path] : tried);
    if (note) context.outcome = { ...context.outcome, note };
    return reply;
  };
}
