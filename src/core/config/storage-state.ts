import * as v from "valibot";

const items = v.optional(v.array(v.object({ name: v.string(), value: v.string() })), []);

export const stateSchema = v.object({
  cookies: v.optional(
    v.array(
      v.object({
        name: v.string(),
        value: v.string(),
        domain: v.string(),
        path: v.optional(v.string(), "/"),
        httpOnly: v.optional(v.boolean()),
        secure: v.optional(v.boolean()),
      }),
    ),
    [],
  ),
  origins: v.optional(v.array(v.object({ origin: v.string(), localStorage: items, sessionStorage: items })), []),
});

/** Playwright's `storageState`, with `sessionStorage` added. */
export type StorageState = v.InferOutput<typeof stateSchema>;

/** It holds credentials, so an error never quotes it. */
