import type { Awaitable } from "./data.js";
import { LIMITS } from "./limits.js";

/** Gives a function that runs each piece of work only after the one before it has ended, well or not. */
export function oneAtATime(): <T>(work: () => Promise<T>) => Promise<T> {
  let queue: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = queue.then(work);
    queue = result.catch(() => {});
    return result;
  };
}

/** Gives a test that each key passes once, for messages that would be repeated. Past a limit, none passes. */
export function firstTimes(): (key: string) => boolean {
  const seen = new Set<string>();
  return (key) => seen.size < LIMITS.listedFailures && !seen.has(key) && Boolean(seen.add(key));
}

const SLICE_MS = 20;

/** Gives a function for long work to await at each step. Now and then it lets other requests and signals in. */
export function inSlices(): () => Awaitable<void> {
  let since = performance.now();
  return () =>
    performance.now() - since < SLICE_MS
      ? undefined
      : new Promise((resolve) => setTimeout(resolve)).then(() => {
          since = performance.now();
        });
}
