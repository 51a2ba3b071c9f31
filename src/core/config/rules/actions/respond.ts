import * as v from "valibot";
import type { Header } from "../../../messages/http/headers.js";
import { NO_BYTES } from "../../../messages/http/request.js";
import { NO_STORE } from "../../../messages/http/response.js";
import { defineAction } from "../action.js";
import { bodyFrom, editHeaders, editKeys } from "../message-edits.js";
import { key, statusSchema } from "../values.js";

export const respond = defineAction({
  description: "Responds without asking a source.",
  role: "responds",
  schema: v.object({ status: key(statusSchema, "200 unless given."), headers: editKeys.headers, body: editKeys.body }),
  create: (options) => ({
    onRequest(context): void {
      const body = bodyFrom(options, [], context.scope);
      const defaults: Header[] = [NO_STORE];
      if (body) defaults.push(["content-type", body.isJson ? "application/json" : "text/plain; charset=utf-8"]);
      const headers = editHeaders(defaults, options, context.scope);
      context.ruleResponse ??= {
        status: options.status ?? 200,
        source: "rule",
        headers,
        body: body?.bytes ?? NO_BYTES,
      };
    },
  }),
});
