import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

export function once<T>(make: () => T): () => T {
  let made: { value: T } | undefined;
  return () => {
    made ??= { value: make() };
    return made.value;
  };
}

/** Loads a module when it is first used, for callers that can't wait for an `import()`. It keeps start-up short. */
export function lazyModule<T>(name: string): () => T {
  return once(() => require(name) as T);
}

export const nodeCrypto = lazyModule<typeof import("node:crypto")>("node:crypto");
export const jsonc = lazyModule<typeof import("jsonc-parser")>("jsonc-parser");
export const levenshtein = lazyModule<typeof import("fastest-levenshtein")>("fastest-levenshtein");
