import { streams } from "../../util/platform.js";
import type { Readable, Transform } from "../../util/stream-types.js";
import type { Pace } from "./request.js";

export class BrokenBody extends Error {
  constructor(stream: Readable) {
    super("a body broke off before its end", { cause: stream.errored ?? "the connection closed" });
  }
}

/** Pipes, so that a failure or an early close of either stream ends the other. */
export function through<T extends Transform>(source: Readable, next: T): T {
  streams.pipeline(source, next, () => {});
  return next;
}

/**
 * Reads a stream to its end. If it passes `limit` bytes or takes longer than `patienceMs`, the result is undefined
 * and what was read is put back.
 */
export function gather(stream: Readable, limit: number, patienceMs?: number, pace?: Pace): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    if (stream.destroyed) return reject(new BrokenBody(stream));
    const chunks: Buffer[] = [];
    let size = 0;
    const timer = patienceMs === undefined ? undefined : setTimeout(giveUp, patienceMs);
    function stop(): void {
      clearTimeout(timer);
      stream.off("data", take).off("end", finish).off("close", fail);
    }
    function giveUp(): void {
      stop();
      stream.pause();
      if (size) stream.unshift(Buffer.concat(chunks));
      chunks.length = 0;
      resolve(undefined);
    }
    function take(chunk: Buffer): void {
      chunks.push(chunk);
      size += chunk.length;
      if (size > limit) giveUp();
      else if (pace) {
        stream.pause();
        pace(chunk.length).then(() => stream.resume());
      }
    }
    function finish(): void {
      stop();
      resolve(Buffer.concat(chunks.splice(0)));
    }
    function fail(): void {
      stop();
      reject(new BrokenBody(stream));
    }
    stream.on("data", take).on("end", finish).on("close", fail).on("error", fail).resume();
  });
}
