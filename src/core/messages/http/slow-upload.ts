import { streams } from "../../util/platform.js";
import type { Readable } from "../../util/stream-types.js";
import { type Client, type Pace, pause, type ReplayRequest } from "./request.js";

/** By client, since the calls of a batch are requests of their own, and were sent once. */
const slowed = new WeakSet<Client>();
/** Those whose body something has begun to read as a stream. */
const streamed = new WeakSet<Client>();

function paceOf(request: ReplayRequest, bytesPerSecond: number): Pace {
  let due = 0;
  return (bytes) => {
    // Time spent waiting for the client earns no burst.
    due = Math.max(due, performance.now() - 50) + (bytes / bytesPerSecond) * 1000;
    return pause(request, due - performance.now());
  };
}

/** Reads the request's body no faster than this. For one that has been read already, it waits that long instead. */
export async function slowUpload(request: ReplayRequest, bytesPerSecond: number): Promise<void> {
  const { client, unread, body } = request;
  if (!client || slowed.has(client)) return;
  slowed.add(client);
  const pace = paceOf(request, bytesPerSecond);
  if (!unread) return pace(body.length);
  request.unread = {
    async hold(limit): Promise<Buffer | undefined> {
      let paced = 0;
      const held = await unread.hold(limit, (bytes) => {
        paced += bytes;
        return pace(bytes);
      });
      // The end comes right behind the last chunk, and a middleware reads at its host's speed.
      if (held) await pace(held.length - paced);
      return held;
    },
    stream(): Readable {
      streamed.add(client);
      return unread.stream().pipe(
        new streams.Transform({
          transform: (chunk: Buffer, _encoding, done) => void pace(chunk.length).then(() => done(null, chunk)),
        }),
      );
    },
  };
}

/** Reads a body that nothing needed to its end, so that the response doesn't overtake it. */
export function finishUpload({ unread, client }: ReplayRequest): Promise<void> {
  return new Promise((resolve) => {
    if (!unread || !client || streamed.has(client)) return resolve();
    client.onDone(resolve);
    unread.stream().on("end", resolve).resume();
  });
}
