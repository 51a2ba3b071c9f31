import { createRequire } from "node:module";
import { once } from "../../core/util/lazy.js";

const require = createRequire(import.meta.url);

/** Loads a module when it is first used, for callers that can't wait for an `import()`. It keeps start-up short. */
export function lazyModule<T>(name: string): () => T {
  return once(() => require(name) as T);
}

export const nodeCrypto = lazyModule<typeof import("node:crypto")>("node:crypto");
