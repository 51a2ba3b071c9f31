import { formatBytes, LIMITS } from "../../util/limits.js";

/** Stops the reading of a body at once. Its message is the limit, in words. */
export class OverLimit extends Error {
  static ofFields(): OverLimit {
    return new OverLimit(`${LIMITS.jsonDepth} levels or ${LIMITS.comparedFields} fields`);
  }

  static ofUnpacking(): OverLimit {
    return new OverLimit(`${formatBytes(LIMITS.requestBodyBytes)} when unpacked, or damaged`);
  }
}

/** What `read` returns, or the limit that it ran into. */
export function unlessOverLimit<T>(read: () => T): T | OverLimit {
  try {
    return read();
  } catch (error) {
    if (error instanceof OverLimit) return error;
    throw error;
  }
}

/** Counts the fields of one whole body, through all its parts, frames and levels. */
export class FieldBudget {
  #left: number = LIMITS.comparedFields;

  spend(fields = 1): void {
    this.#left -= fields;
    if (this.#left < 0) throw OverLimit.ofFields();
  }
}
