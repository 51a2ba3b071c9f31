// A GET can have an effect too, as when opening a mail marks it as read. The server then tells its sockets at once.
import { looksRandom } from "../../messages/formats/values/randomness.js";
import { firstWhere } from "../../util/data.js";
import type { Entry } from "../har/entry.js";
import { EFFECT_WINDOW_MS } from "../timeline/causes.js";
import type { Timeline } from "../timeline/timeline.js";
import type { ServerMessage } from "./transcript-messages.js";

const TOLD_WITHIN_MS = 100;
const MOST_LOOKED_BACK = 20;

const lastStepOf = ({ address: { path } }: Entry): string => path.slice(path.lastIndexOf("/") + 1);

/** Whether it asks for one thing, by an id that won't turn up in a message by chance. */
export function readsByName(entry: Entry): boolean {
  const id = entry.method === "GET" ? lastStepOf(entry) : "";
  return /^[\w-]{6,}$/.test(id) && (/\d/.test(id) || looksRandom(id));
}

/** Ties each push to the read that it follows at once and is the first to name. `reads` are in the order of time. */
export function tieToReads(pushes: readonly ServerMessage[], reads: readonly Entry[], timeline: Timeline): void {
  for (const [index, push] of reads.length ? pushes.entries() : []) {
    const { time, data } = push;
    if (push.cause || typeof data !== "string") continue;
    const end = firstWhere(reads, (one) => timeline.timeOf(one) > time);
    const read = reads
      .slice(Math.max(0, end - MOST_LOOKED_BACK), end)
      .findLast(
        (one) => time - timeline.timeOf(one) - one.duration <= TOLD_WITHIN_MS && data.includes(lastStepOf(one)),
      );
    if (!read || timeline.hasWriteIn(time - EFFECT_WINDOW_MS, time)) continue;
    const wasSpokenOf = pushes
      .slice(Math.max(0, index - MOST_LOOKED_BACK), index)
      .some((earlier) => earlier.name === push.name && earlier.data.includes(lastStepOf(read)));
    if (!wasSpokenOf) push.cause = { step: timeline.chronicle.addPushingRead(read), isDirect: true };
  }
}
