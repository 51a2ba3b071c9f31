import { describeBytes } from "../../messages/formats/fields.js";
import type { Framing } from "../../messages/protocols/sockets/framing.js";
import { LIMITS } from "../../util/limits.js";
import type { ReadMessage } from "./messages.js";

/** Joins a client's message with the binary ones that follow as parts of it, as socket.io sends a call with a file. */
export class BinaryParts<T extends ReadMessage> {
  #waiting: { readonly message: T; readonly digests: string[]; readonly count: number } | undefined;

  constructor(private readonly framing: Framing) {}

  /** The whole message; undefined while more of it is to come. */
  join(next: T): T | undefined {
    const { data } = next;
    if (typeof data === "string") {
      const count = Math.min(this.framing.attachmentsOf?.(data) ?? 0, LIMITS.batchCalls);
      this.#waiting = count ? { message: next, digests: [], count } : this.#waiting;
      return count ? undefined : next;
    }
    if (!this.#waiting) return next;
    const { message, digests, count } = this.#waiting;
    if (digests.push(describeBytes(data)) < count) return undefined;
    this.#waiting = undefined;
    const parts = digests.map((value, index) => ({
      name: `attachment ${index + 1}`,
      value,
      isJson: false,
      start: 0,
      end: 0,
    }));
    return { ...message, parts: [...message.parts, ...parts] };
  }
}
