import * as v from "valibot";
import { pathName } from "../messages/formats/fields.js";
import { UsageError } from "../util/errors.js";
import { check } from "./check.js";
import { patternSchema } from "./rules/values.js";

const pushSchema = v.object({
  url: v.optional(patternSchema),
  event: v.optional(v.pipe(v.string(), v.regex(/^[^\r\n]+$/, "must be a name on one line"))),
  data: v.unknown(),
});

/** A message that a test sends as if from the server. */
export type MessageToPush = v.InferInput<typeof pushSchema>;

/** Throws if it is wrong. */
export function checkPush(given: unknown): MessageToPush {
  if ((given as Partial<MessageToPush> | undefined)?.data === undefined)
    throw new UsageError('A message needs "data", as in {"url": "/live", "data": {"type": "price"}}.');
  const { value, warnings } = check(pushSchema, given, (path) => `The message's ${pathName(path)}`);
  if (warnings.length) throw new UsageError(warnings.join("\n"));
  return value;
}
