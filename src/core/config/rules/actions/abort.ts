import * as v from "valibot";
import { emptyResponse } from "../../../messages/http/response.js";
import { defineAction } from "../action.js";

export const abort = defineAction({
  description: "Breaks the connection instead of responding.",
  role: "responds",
  schema: v.boolean(),
  create: (enabled) => ({
    onRequest(context): void {
      if (enabled)
        context.ruleResponse ??= { ...emptyResponse(0, "rule", []), abort: true, why: "a rule broke the connection" };
    },
  }),
});
