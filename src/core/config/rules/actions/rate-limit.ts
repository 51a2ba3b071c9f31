import * as v from "valibot";
import { plainResponse } from "../../../messages/http/response.js";
import { plural } from "../../../util/text.js";
import { defineAction } from "../action.js";
import { wholeNumber } from "../values.js";

export const rateLimit = defineAction({
  description: "Responds with 429 once there have been this many requests in a window of this many seconds.",
  schema: v.object({
    requests: wholeNumber(0, Number.MAX_SAFE_INTEGER),
    seconds: v.pipe(v.number(), v.gtValue(0, "must be more than 0")),
  }),
  create({ requests, seconds }) {
    let windowEnd = 0;
    let used = 0;
    return {
      onRequest(context): void {
        const now = performance.now();
        if (now >= windowEnd) {
          windowEnd = now + seconds * 1000;
          used = 0;
        }
        if (++used <= requests) return;
        const why = `a rule allows ${plural(requests, "request")} in ${plural(seconds, "second")}`;
        const wait = Math.min(Math.ceil((windowEnd - now) / 1000), Math.ceil(seconds));
        context.ruleResponse ??= plainResponse(429, "rule", why, "", [["retry-after", String(wait)]]);
      },
    };
  },
});
