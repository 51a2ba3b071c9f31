import { PassThrough, type Readable } from "node:stream";
import { NO_BYTES } from "../../core/messages/http/request.js";
import { LIMITS } from "../../core/util/limits.js";

/** A body, and when its bytes came: by `times[n]` there were `sizes[n]` of them. */
export interface Received {
  readonly body: Buffer;
  readonly sizes: readonly number[];
  readonly times: readonly number[];
}

export type Ending = "complete" | "abandoned" | "cut-short" | "too-large";

/**
 * Gives one live body to several clients as it arrives, each from its start, and collects it. No client sees the end
 * before `onEnd` has finished.
 */
export class Broadcast {
  /** One buffer, because a stream of small events would take many times its size as a list of chunks. */
  #bytes = NO_BYTES;
  readonly #sizes: number[] = [];
  readonly #times: number[] = [];
  /** How much each client has been given. */
  readonly #listeners = new Map<PassThrough, number>();
  #size = 0;
  #ending: Promise<void> | undefined;

  constructor(
    private readonly source: Readable,
    /** Whether to stop when the last client leaves. Otherwise the response, which is paid for, is read to its end. */
    private readonly endless: boolean,
    private readonly onEnd: (received: Received, ending: Ending) => Promise<void>,
  ) {
    source.on("data", this.#take).on("end", () => this.finish("complete"));
    source.on("close", () => this.finish("cut-short")).resume();
  }

  listen(): Readable {
    const listener = new PassThrough().on("error", () => {});
    this.#feed(listener.on("drain", () => this.#ending || this.#feed(listener)));
    return listener.on("close", () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size) return;
      if (this.endless) this.finish("abandoned");
      if (this.#ending && !this.source.readableEnded) this.source.destroy();
    });
  }

  finish(ending: Ending): Promise<void> {
    this.source.off("data", this.#take);
    // A client can still join while the response is being saved.
    this.#ending ??= this.onEnd(
      { body: this.#bytes.subarray(0, this.#size), sizes: this.#sizes, times: this.#times },
      ending,
    ).then(() => {
      for (const listener of ending === "too-large" ? [] : this.#listeners.keys()) {
        this.#feed(listener);
        if (ending === "complete") listener.end();
        else listener.destroy(new Error("the live server's response was cut short"));
      }
      this.#bytes = NO_BYTES;
    });
    return this.#ending;
  }

  #feed(listener: PassThrough): void {
    const given = this.#listeners.get(listener) ?? 0;
    this.#listeners.set(listener, this.#size);
    if (given < this.#size) listener.write(this.#bytes.subarray(given, this.#size));
  }

  #append(chunk: Buffer): void {
    if (this.#size + chunk.length > this.#bytes.length)
      this.#bytes = Buffer.concat([this.#bytes.subarray(0, this.#size)], Math.ceil(1.5 * (this.#size + chunk.length)));
    this.#size += chunk.copy(this.#bytes, this.#size);
    const now = Date.now();
    if (this.#times.at(-1) !== now) this.#times.push(now);
    this.#sizes[this.#times.length - 1] = this.#size;
  }

  readonly #take = (chunk: Buffer): void => {
    this.#append(chunk);
    const isTooLarge = this.#size > LIMITS.recordedBodyBytes;
    for (const listener of this.#listeners.keys()) if (isTooLarge || !listener.writableNeedDrain) this.#feed(listener);
    if (!isTooLarge) return;
    this.finish("too-large");
    // From here on the clients set the pace.
    this.source.setMaxListeners(0);
    for (const listener of this.#listeners.keys()) this.source.pipe(listener);
    this.source.on("close", () => {
      for (const listener of this.source.readableEnded ? [] : this.#listeners.keys())
        listener.destroy(new Error("cut short"));
    });
    if (!this.#listeners.size) this.source.destroy();
  };
}
