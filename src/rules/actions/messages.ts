import * as v from "valibot";
import { relay } from "../../core/messages.js";
import type { Reply } from "../../core/reply.js";
import { defineAction } from "../action.js";
import { applyEdits, compileReplacement, replacementSchema, substitutionsFor } from "../replacement.js";

export const messages = defineAction({
  description: "Replacements on the text messages of a WebSocket, in both directions.",
  schema: v.array(replacementSchema),
  create(rules) {
    const replacements = rules.map(compileReplacement);
    return {
      onReply(turn, reply): Reply {
        if (!reply.socket) return reply;
        const substitutions = substitutionsFor(replacements, turn.request, reply.status, turn.scope);
        const socket = relay(reply.socket, (message) =>
          typeof message === "string" ? applyEdits(message, substitutions) : message,
        );
        return { ...reply, socket };
      },
    };
  },
});
