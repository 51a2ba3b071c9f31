import { firstWhere, medianOf } from "../../util/data.js";
import type { Step } from "./step.js";

/** How soon after a step has had its response its effects show. */
export const EFFECT_WINDOW_MS = 2000;
/** Messages this close are one burst, and their gap says nothing about a beat. */
const BURST_MS = 20;
/** A push that follows a step within this share of its feed's usual gap seldom does so by chance. */
const PROMPT_SHARE = 0.05;
const CLOCK_JITTER_MS = 50;
const GAPS_REMEMBERED = 30;
const MOST_RIVALS = 8;

/** Something that the server said unasked. */
export interface Push {
  readonly time: number;
  /** The same for pushes of one feed or topic. */
  readonly kind: string;
  readonly data?: string | Buffer;
}

export interface Cause {
  readonly step: Step;
  /** Whether it followed the step closely. Otherwise all that is known is that it came later. */
  readonly isDirect: boolean;
}

interface Beat {
  /** Between pushes with no step between them. */
  readonly gaps: number[];
  readonly earlier: number[];
  cause: Cause | undefined;
}

/** Whether a feed that was running anyway would have sent it then. After a `step`, that must be likelier than its doing. */
function isSteady({ gaps, earlier }: Beat, time: number, step?: Step): boolean {
  if (!gaps.length || !earlier.length) return false;
  const usual = medianOf(gaps);
  const isWithin = (slack: number) => (gap: number) => Math.abs(gap - usual) <= slack;
  const sinceEarlier = earlier.map((last) => time - last);
  const isPrompt = step && Math.min(time - step.time, Math.abs(time - step.end)) <= PROMPT_SHARE * usual;
  if (isPrompt) return sinceEarlier.some(isWithin(Math.max(CLOCK_JITTER_MS, 0.02 * usual)));
  const isUsual = isWithin(0.2 * usual);
  if (gaps.filter(isUsual).length >= 0.7 * gaps.length) return sinceEarlier.some(isUsual);
  return gaps.length >= 3 && (sinceEarlier.at(-1) ?? 0) <= Math.max(...gaps);
}

const wordsIn = (text: string): Set<string> => new Set(text.slice(0, 10_000).match(/[\p{L}\d_:-]+/gu));

/** Of steps that were under way together, the one whose own words the push repeats; else the latest. */
function likeliest(
  { time, data }: Push,
  steps: readonly Step[],
  hasHadEffect: (step: Step) => boolean,
): Step | undefined {
  const end = firstWhere(steps, (step) => step.time > time);
  const recent = steps.slice(Math.max(0, end - MOST_RIVALS), end).filter((step) => time - step.end <= EFFECT_WINDOW_MS);
  if (recent.length < 2 || typeof data !== "string") return steps[end - 1];
  const [pushed, ...ofSteps] = [data, ...recent.map((step) => step.text())].map(wordsIn) as [
    Set<string>,
    ...Set<string>[],
  ];
  const isNamed = ofSteps.map((own) =>
    [...own].some(
      (word) => word.length >= 3 && pushed.has(word) && ofSteps.every((other) => other === own || !other.has(word)),
    ),
  );
  const named = recent[isNamed.lastIndexOf(true)];
  // A list goes on naming what an earlier step added to it.
  return named && !hasHadEffect(named) ? named : steps[end - 1];
}

/** For each push, the step that it must wait for, if any. Both lists are in the order of time. */
export function causesOf(pushes: readonly Push[], steps: readonly Step[]): (Cause | undefined)[] {
  const effects = new Map<Step | undefined, Set<string>>();
  const latestSteps = pushes.map((push) => {
    const step = likeliest(push, steps, (one) => effects.get(one)?.has(push.kind) === true);
    effects.getOrInsertComputed(step, () => new Set()).add(push.kind);
    return step;
  });
  const feeds = new Map<string, Beat>();
  const previous = new Map<string, number>();
  for (const [index, { time, kind }] of pushes.entries()) {
    const { gaps } = feeds.getOrInsertComputed(kind, () => ({ gaps: [], earlier: [], cause: undefined }));
    const last = previous.get(kind) ?? -1;
    const gap = time - (pushes[last]?.time ?? time);
    if (latestSteps[last] === latestSteps[index] && gap > BURST_MS && gaps.length < GAPS_REMEMBERED) gaps.push(gap);
    previous.set(kind, index);
  }
  return pushes.map(({ time, kind }, index) => {
    const feed = feeds.get(kind) as Beat;
    const step = latestSteps[index];
    const isSoon = step !== undefined && time - step.end <= EFFECT_WINDOW_MS;
    const steady = isSteady(feed, time, step);
    const isCaused = step !== undefined && !steady && (isSoon || !feed.earlier.length);
    // A feed's later pushes come after its earlier ones, but one extra push doesn't hold up its beat.
    const cause = isCaused ? { step, isDirect: isSoon } : feed.cause;
    const isExtra =
      isCaused &&
      feed.earlier.length > 0 &&
      pushes.slice(index + 1, index + 50).some((next) => next.kind === kind && isSteady(feed, next.time));
    if (!isExtra) {
      feed.cause = cause;
      feed.earlier.push(time);
      if (feed.earlier.length > 2) feed.earlier.shift();
    }
    return cause;
  });
}
