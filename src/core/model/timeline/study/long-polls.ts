import { firstWhere, present } from "../../../util/data.js";
import type { Entry, EntryId } from "../../har/entry.js";
import { causesOf, EFFECT_WINDOW_MS, type Push } from "../causes.js";
import type { Feed, LongPoll } from "../facts.js";
import type { Step } from "../step.js";
import { type Chain, hasCursor, hasNoResponse, JITTER_MS } from "./poll-chains.js";

/** A response that took less than this may only have been slow. */
const WAITED_MS = 1000;
const TIMED_OUT_MS = 10_000;
const WOKEN_WITHIN_MS = 500;

/** The write that began while a poll was open, and ended just before it or with it. `writes` are in the order of time. */
function wakerOf(poll: Entry, chain: Chain, writes: readonly Step[]): Step | undefined {
  const end = chain.endOf(poll);
  const write = writes[firstWhere(writes, ({ time }) => time > end) - 1];
  return write && write.time > poll.startedAt + JITTER_MS && end - write.end <= WOKEN_WITHIN_MS ? write : undefined;
}

/** The polls that lead to this one, and the one that it leads to. */
function neighborsOf(poll: Entry, { polls, next }: Chain): Entry[] {
  const index = firstWhere(polls, ({ startedAt }) => startedAt >= poll.startedAt);
  const earlier = polls.slice(Math.max(0, index - 8), index + 8).filter((one) => next.get(one) === poll);
  return present([...earlier, next.get(poll)]);
}

/**
 * An app that saves something and then fetches a slow list again looks much like a poll that was woken. But the list is
 * always about as slow, or else the same request is soon done with, where polls would have gone on waiting.
 */
function mayBeSlowList(poll: Entry, chain: Chain): boolean {
  const ended = chain.polls.filter((one) => !hasNoResponse(one));
  const isAlwaysAsSlow =
    ended.length > 1 && ended.every(({ duration }) => Math.abs(duration - poll.duration) <= poll.duration / 4);
  const keepsWaiting = neighborsOf(poll, chain).some((other) => hasNoResponse(other) || other.duration >= TIMED_OUT_MS);
  const looping = chain.polls.filter((one) => one.duration >= WAITED_MS / 5 && neighborsOf(one, chain).length > 0);
  return isAlwaysAsSlow || !(hasCursor(chain) || keepsWaiting || looping.length > 2);
}

function wasOpenAtEnd(poll: Entry, chain: Chain, recordingEnd: number): boolean {
  if (!hasNoResponse(poll) || !neighborsOf(poll, chain).length) return false;
  // Closing a page cancels its poll, which looks like any other cancelled request unless it had been waiting.
  const wasCutOff =
    poll.duration === 0 || (poll.duration >= WAITED_MS && chain.endOf(poll) >= recordingEnd - JITTER_MS);
  return !poll.problem?.hasError || wasCutOff;
}

/** What shows that the server made a chain's polls wait; undefined if nothing does. `writes` are the proven ones. */
export function proofOfWaiting(
  chain: Chain,
  writes: readonly Step[],
  recordingEnd: number,
  echoes: (poll: Entry, write: Step) => boolean,
): Pick<Feed, "evidence" | "isTentative"> | undefined {
  const woken = chain.polls.flatMap((poll) => {
    const write = wakerOf(poll, chain, writes);
    return write && !hasNoResponse(poll) && neighborsOf(poll, chain).length ? { poll, write } : [];
  });
  const last = chain.polls.at(-1) as Entry;
  const isOpen = wasOpenAtEnd(last, chain, recordingEnd);
  const proof = woken.find(({ poll, write }) => {
    const wait = write.time - poll.startedAt;
    // A slow list may well show what was saved meanwhile, but it doesn't then go on waiting.
    if (echoes(poll, write) && (hasCursor(chain) || isOpen || woken.length > 1)) return true;
    return wait >= (woken.length > 1 ? WAITED_MS / 5 : WAITED_MS) && !mayBeSlowList(poll, chain);
  });
  const hasWaitedLong = chain.polls.some((poll) => !hasNoResponse(poll) && poll.duration >= TIMED_OUT_MS / 2);
  const isFirm =
    hasWaitedLong || (proof !== undefined && (hasCursor(chain) || woken.length > 1 || echoes(proof.poll, proof.write)));
  if (isOpen) return { evidence: { code: "open-at-end", poll: last.id }, isTentative: !isFirm };
  return proof && { evidence: { code: "woken", poll: proof.poll.id, write: proof.write.id }, isTentative: !isFirm };
}

/** Whether a chain that is not proven is slow enough to be worth a hint. */
export function looksLikeFeed({ polls, next }: Chain): boolean {
  return polls.some((poll) => next.has(poll) && poll.duration >= WAITED_MS);
}

/** Ties each poll of a feed to the write that ended it. `steps` are those that can have an effect on it, and `pushes` its responses. */
export function longPollsOf(
  chain: Chain,
  feed: Feed,
  steps: readonly Step[],
  pushes: readonly Push[],
): [EntryId, LongPoll][] {
  const ended = chain.polls.filter((poll) => !hasNoResponse(poll)).sort((a, b) => chain.endOf(a) - chain.endOf(b));
  const causes = causesOf(
    ended.map((poll, index) => pushes[index] ?? { time: chain.endOf(poll), kind: "" }),
    steps,
  );
  return [
    ...chain.polls
      .filter(hasNoResponse)
      .map((poll): [EntryId, LongPoll] => [poll.id, { feed, cause: undefined, waited: true }]),
    ...ended.map((poll, index): [EntryId, LongPoll] => {
      const { step, isDirect } = causes[index] ?? {};
      // A poll that began after the write found its response ready.
      const isOwn = step && isDirect && step.end >= poll.startedAt && chain.endOf(poll) - step.end <= EFFECT_WINDOW_MS;
      const waited =
        feed.evidence.code === "declared" || poll.duration >= WAITED_MS || wakerOf(poll, chain, steps) !== undefined;
      return [poll.id, { feed, cause: isOwn ? step.id : undefined, waited }];
    }),
  ];
}
