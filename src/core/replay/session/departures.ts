import { type Entry, labelOf } from "../../model/har/entry.js";
import type { Match } from "../../model/match/match.js";
import { areNested, keysSentBy, type Write } from "../../model/timeline/items/write.js";
import { describeRequest, isRequest, type RequestStep, type Step } from "../../model/timeline/step.js";
import type { Timeline } from "../../model/timeline/timeline.js";
import type { Departure, WriteLog } from "./write-log.js";

/** A write as the client sent it. */
export type SentWrite = Pick<Write, "method" | "address" | "meaning">;

const writes = new WeakMap<Step, Write>();

/** A recorded request as a write. It is the same object each time, since what is learnt of it is remembered. */
export function writeOfStep(step: RequestStep, timeline: Timeline): Write {
  const { entry } = step;
  const { steps, awaited } = timeline.unproven;
  return writes.getOrInsertComputed(step, () => ({
    method: entry.method,
    address: entry.address,
    meaning: timeline.meaningOf(entry),
    model: entry,
    wasServed: true,
    isDoubtful: steps.has(step.id) && !awaited.has(step.id),
  }));
}

/** Whether the order of two writes can matter: they are for one item, or add to one collection. */
function dependOnOrder(a: Write, b: Write): boolean {
  if (a.isDoubtful || b.isDoubtful) return false;
  // Only a POST may say in its body what it is for.
  if (a.method !== "POST" || b.method !== "POST") return areNested(a.address, b.address);
  const [first, second] = [keysSentBy(a.meaning), keysSentBy(b.meaning)];
  if (first.length && second.length && a.model?.status !== 201) return first.some((key) => second.includes(key));
  return areNested(a.address, b.address) && a.meaning.name === b.meaning.name;
}

/** How a write that got a recorded response departs from the recording; undefined if it doesn't. */
export function departureOf(
  sent: () => SentWrite,
  match: Match,
  log: WriteLog,
  timeline: Timeline,
): Departure | undefined {
  const step = timeline.writeOf(match.entry);
  if (!step || !isRequest(step) || match.entry.status >= 400) return undefined;
  const write = writeOfStep(step, timeline);
  if (match.doubt || match.isGuess) {
    const own = sent();
    const why = `this client's ${describeRequest(own, own.meaning)} is not the recorded one (${labelOf(step.entry)})`;
    return {
      write: { ...write, ...own, address: step.entry.address },
      why,
      standIn: write.isDoubtful ? undefined : step,
    };
  }
  // A search may be repeated at any time.
  if (write.isDoubtful || timeline.unproven.listing.has(step.id)) return undefined;
  const overtaking = [...log.recent].find(
    (other) => other.time > step.end && dependOnOrder(write, writeOfStep(other, timeline)),
  );
  if (overtaking)
    return {
      write,
      isRepeat: true,
      why: `this client made ${step.describe()} after ${overtaking.describe()}, not before it`,
    };
  // The calls of a batch share its step.
  const isRepeat = log.made.has(step) && !match.entry.call && !/^(?:PUT|PATCH)$/.test(step.entry.method);
  return isRepeat
    ? { write, isRepeat: true, why: `this client has made ${step.describe()} more often than it was recorded` }
    : undefined;
}

/** For a write that missed, or went to a live server. `model` is a recorded write to the same endpoint. */
export function unrecordedWrite(
  sent: SentWrite,
  model: Entry | undefined,
  isUnknown: boolean,
  timeline: Timeline,
): Departure {
  const step = model && timeline.writeOf(model);
  const isDoubtful = isUnknown && !(step && isRequest(step) && !writeOfStep(step, timeline).isDoubtful);
  return {
    write: { ...sent, model, wasServed: false, isDoubtful },
    why: `this client's ${describeRequest(sent, sent.meaning)} is not in the recording`,
  };
}
