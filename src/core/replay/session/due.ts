// Which of a request's recorded responses is due to a client.
import type { Entry } from "../../model/har/entry.js";
import type { Step } from "../../model/timeline/step.js";
import type { Timeline } from "../../model/timeline/timeline.js";
import { firstIndexWhere } from "../../util/data.js";
import type { Progress } from "./progress.js";

/** The times of one request's responses, in order. */
export interface Times {
  readonly count: number;
  at(index: number): number;
}

export interface Place {
  readonly timeline: Timeline;
  readonly progress: Progress;
  /** The time of the last of these responses that the client got. */
  readonly lastTime: number;
}

/** The last index that is not after a time; -1 if there is none. */
const indexAt = ({ count, at }: Times, time: number): number => firstIndexWhere(count, (index) => at(index) > time) - 1;

export function timesOf(entries: readonly Entry[], { timeOf }: Timeline): Times {
  return { count: entries.length, at: (index) => timeOf(entries[index] as Entry) };
}

/** Writes and long polls get their responses one after another. */
export function dueInTurn(times: Times, { progress, lastTime }: Place): number {
  return Math.min(indexAt(times, Math.max(lastTime, progress.start)) + 1, times.count - 1);
}

/** A read stays before a write that the client has not made, and jumps to just after one that it has. */
function dueByWrites(
  times: Times,
  place: Place,
  written: number,
  hasWriteIn: (from: number, to: number) => boolean,
): number {
  const from = Math.max(place.lastTime, place.progress.start);
  const [previous, next] = [indexAt(times, from), dueInTurn(times, place)];
  const afterWrite = Math.min(indexAt(times, written) + 1, times.count - 1);
  if (afterWrite > previous && (written >= from || previous < 0)) return afterWrite;
  return hasWriteIn(Math.max(from, written), times.at(next)) ? previous : next;
}

/** A call on a socket waits for writes to any host, and for any unknown POST that had an effect. */
export function dueForCall(times: Times, place: Place): number {
  const { timeline, progress } = place;
  return dueByWrites(
    times,
    place,
    Math.max(progress.reached, progress.latestAwaited),
    (from, to) => timeline.hasWriteIn(from, to) || timeline.awaitedIn(from, to).length > 0,
  );
}

/** A read waits for the proven writes to its host. A response that changed after an unknown POST waits for that too. */
export function dueForRead(entries: readonly Entry[], place: Place): number {
  const { timeline, progress, lastTime } = place;
  const times = timesOf(entries, timeline);
  const { host } = (entries[0] as Entry).address;
  const hasWriteIn = (from: number, to: number): boolean => timeline.hasWriteIn(from, to, host);
  const due = dueByWrites(times, place, progress.writtenOn(host), hasWriteIn);
  if (!timeline.unproven.gates.size) return due;

  const gateOf = (index: number): Step[] => timeline.gateOf(entries[index] as Entry);
  const isMade = (post: Step): boolean => progress.log.made.has(post);
  const passed = Math.max(progress.writtenOn(host), progress.start);
  for (let index = Math.min(indexAt(times, progress.latestAwaited) + 1, times.count - 1); index > due; index--)
    if (gateOf(index).some(isMade) && !hasWriteIn(Math.max(passed, times.at(due)), times.at(index))) return index;
  const gate = due > 0 && times.at(due) > lastTime ? gateOf(due) : [];
  return gate.length && !gate.some((post) => isMade(post) || post.time <= passed) ? due - 1 : due;
}

/** What keeps a read from going on from one response to the next, if anything. */
export function blockerBetween(entry: Entry, next: Entry, timeline: Timeline, progress: Progress): Step | undefined {
  const { host } = entry.address;
  const from = Math.max(timeline.timeOf(entry), progress.writtenOn(host), progress.start);
  const [write] = timeline.writesIn(from, timeline.timeOf(next), host);
  const gate = timeline.gateOf(next);
  return write ?? (gate.some((post) => progress.log.hasMade(post)) ? undefined : gate[0]);
}

/** If the due response was for a visitor and the client is signed in, or the other way round, the nearest that suits. */
export function dueForUser(entries: readonly Entry[], due: number, { timeline, progress }: Place): number {
  const entry = entries[due] as Entry;
  const recorded = entry.isPage || entry.redirect ? timeline.signedIn.at(entry) : undefined;
  if (recorded === undefined || progress.isSignedInAt(entry) !== !recorded) return due;
  const suits = (other: Entry): boolean => timeline.signedIn.at(other) === !recorded;
  const [earlier, later] = [entries.slice(0, due).findLastIndex(suits), entries.findIndex(suits)];
  return earlier >= 0 ? earlier : later >= 0 ? later : due;
}
