const DEADLINE_MS = 30_000;

/** Calls `check` until it gives something, and returns that. `what` completes "Gave up waiting for", and may be a function. */
export async function until(what, check, deadlineMs = DEADLINE_MS) {
  const end = performance.now() + deadlineMs;
  do {
    const result = await check();
    if (result) return result;
  } while (performance.now() < end);
  throw new Error(`Gave up waiting for ${typeof what === "function" ? what() : what} after ${deadlineMs} ms.`);
}
