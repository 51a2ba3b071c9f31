import { LIMITS } from "../../util/limits.js";
import type { MessageListing } from "../../util/listings.js";
import { plural, shorten } from "../../util/text.js";

const LONGEST_DATA = 2000;

export function previewOf(data: string | Buffer): string {
  // A slice would keep the whole of a long message alive.
  return typeof data === "string"
    ? Buffer.from(shorten(data, LONGEST_DATA)).toString()
    : `(${plural(data.length, "byte")})`;
}

/** The latest messages of one connection, for the inspector. */
export class MessageLog {
  messages: MessageListing[] = [];
  /** Told why a client's message got a guess, or no reply. */
  onGuess: ((why: string) => void) | undefined;
  readonly #openedAt = Date.now();
  #isClosed = false;

  close(): void {
    this.#isClosed = true;
    this.messages = [];
  }

  add(
    from: MessageListing["from"],
    data: string | Buffer,
    more?: Pick<MessageListing, "match" | "recorded" | "why">,
  ): void {
    if (this.#isClosed) return;
    this.messages.push({ from, time: Date.now() - this.#openedAt, data: previewOf(data), ...more });
    if (this.messages.length > 1.5 * LIMITS.loggedMessages) this.messages = this.messages.slice(-LIMITS.loggedMessages);
  }
}

/** Gives each connection a log, and empties the oldest past the limit. */
export class MessageLogs {
  readonly #logs: MessageLog[] = [];

  open(): MessageLog {
    const log = new MessageLog();
    if (this.#logs.push(log) > LIMITS.loggedSockets) this.#logs.shift()?.close();
    return log;
  }
}
