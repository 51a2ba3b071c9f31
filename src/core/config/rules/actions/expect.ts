import * as v from "valibot";
import { urlOf } from "../../../messages/http/address.js";
import { getHeader } from "../../../messages/http/headers.js";
import type { ReplayResponse } from "../../../messages/http/response.js";
import { LIMITS } from "../../../util/limits.js";
import { plural, shorten } from "../../../util/text.js";
import { defineAction } from "../action.js";
import { compileHeaderPatterns, headerPatterns } from "../condition.js";
import { key, wholeNumber } from "../values.js";

export const expect = defineAction({
  description: "What verify checks, also at exit.",
  schema: v.object({
    count: key(
      wholeNumber(0, Number.MAX_SAFE_INTEGER),
      "How many requests the rule holds for; at least one unless given.",
    ),
    status: key(wholeNumber(100, 599), "The status of each response."),
    header: key(headerPatterns, "Headers of each request or, where it has none of that name, of its response."),
  }),
  create({ count, status, header }) {
    const headers = compileHeaderPatterns(header);
    const failures: string[] = [];
    let seen = 0;
    return {
      onRequest(): void {
        seen++;
      },
      onResponse({ request }, response): ReplayResponse {
        const faults =
          status === undefined || response.status === status
            ? []
            : [`expected status ${status}, got ${response.status}`];
        for (const [name, pattern] of headers) {
          const value = request.headers[name] ?? getHeader(response.headers, name);
          if (value === undefined) faults.push(`expected a header ${name}, and there was none`);
          else if (!pattern.test(value)) faults.push(`expected the header ${name} to match ${pattern}`);
        }
        for (const fault of failures.length < LIMITS.listedFailures ? faults : []) {
          failures.push(`${request.method} ${shorten(urlOf(request.address), 500)}: ${fault}`);
        }
        return response;
      },
      failures(): string[] {
        if (count === undefined ? seen > 0 : seen === count) return failures;
        return [`expected ${count === undefined ? "a request" : plural(count, "request")}, got ${seen}`, ...failures];
      },
    };
  },
});
