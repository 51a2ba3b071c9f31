import * as v from "valibot";
import type { ReplayResponse } from "../../../messages/http/response.js";
import { relay } from "../../../messages/http/websocket.js";
import { defineAction } from "../action.js";
import { applyEdits, compileReplacement, replacementSchema, substitutionsFor } from "../replacement.js";

export const messages = defineAction({
  description: "Replacements on the text messages of a WebSocket, in both directions.",
  schema: v.array(replacementSchema),
  create(rules) {
    const replacements = rules.map(compileReplacement);
    return {
      onResponse(context, response): ReplayResponse {
        if (!response.socket) return response;
        const substitutions = substitutionsFor(replacements, context.request, response.status, context.scope);
        const socket = relay(response.socket, (message) =>
          typeof message === "string" ? applyEdits(message, substitutions) : message,
        );
        return { ...response, socket };
      },
    };
  },
});
