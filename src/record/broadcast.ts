import { PassThrough, type Readable } from "node:stream";
import { LIMITS } from "../util/limits.js";

export interface TimedChunk {
  readonly bytes: Buffer;
  readonly time: number;
}

export type Ending = "complete" | "abandoned" | "cut-short" | "too-large";

/**
 * Gives one live body to several clients as it arrives, each from its start, and collects it. No client sees the end
 * before `onEnd` has finished.
 */
export class Broadcast {
  readonly #chunks: TimedChunk[] = [];
  readonly #listeners = new Set<PassThrough>();
  #size = 0;
  #ending: Promise<void> | undefined;

  constructor(
    private readonly source: Readable,
    /** Whether to stop when the last client leaves. Otherwise the answer, which is paid for, is read to its end. */
    private readonly endless: boolean,
    private readonly onEnd: (chunks: TimedChunk[], ending: Ending) => Promise<void>,
  ) {
    source.on("data", this.#take).on("end", () => this.finish("complete"));
    source.on("close", () => this.finish("cut-short")).resume();
  }

  listen(): Readable {
    const listener = new PassThrough().on("error", () => {});
    for (const { bytes } of this.#chunks) listener.write(bytes);
    this.#listeners.add(listener);
    return listener.on("close", () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size) return;
      if (this.endless) this.finish("abandoned");
      if (this.#ending && !this.source.readableEnded) this.source.destroy();
    });
  }

  finish(ending: Ending): Promise<void> {
    this.source.off("data", this.#take);
    // A client can still join while the answer is being saved.
    this.#ending ??= this.onEnd(this.#chunks, ending).then(() => {
      this.#chunks.length = 0;
      for (const listener of this.#listeners) {
        if (ending === "complete") listener.end();
        else if (ending !== "too-large") listener.destroy(new Error("the live server's answer was cut short"));
      }
    });
    return this.#ending;
  }

  readonly #take = (bytes: Buffer): void => {
    for (const listener of this.#listeners) listener.write(bytes);
    this.#chunks.push({ bytes, time: Date.now() });
    this.#size += bytes.length;
    if (this.#size <= LIMITS.recordedBodyBytes) return;
    this.finish("too-large");
    // From here on the clients set the pace.
    this.source.setMaxListeners(0);
    for (const listener of this.#listeners) this.source.pipe(listener);
    this.source.on("close", () => {
      for (const listener of this.source.readableEnded ? [] : this.#listeners) listener.destroy(new Error("cut short"));
    });
    if (!this.#listeners.size) this.source.destroy();
  };
}
