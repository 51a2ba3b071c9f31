import { firstWhere } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import { type Entry, isAsset } from "../../har/entry.js";
import { EFFECT_WINDOW_MS } from "../causes.js";
import { DECLARED_WRITE, UNKNOWN } from "../effects.js";
import { isAcknowledgement } from "../items/items.js";
import { areNested } from "../items/write.js";
import { isRequest, type RequestStep, type Step } from "../step.js";
import type { Timeline } from "../timeline.js";
import { kindOf } from "../traffic.js";
import { mayShowState, sequencesIn } from "./changes.js";
import { proofByPush, proofsByChange } from "./proofs.js";
import type { PushFeed } from "./unknown-posts.js";

const MOST_WRITES_IN_GAP = 30;

/** The writes after which something was new, those after which nothing was, and those whose own values then showed. */
interface Sequels {
  readonly changed: Set<Step>;
  readonly unchanged: Set<Step>;
  readonly echoed: Set<Step>;
}

/** The kinds of write that are made again and again, get a bare acknowledgement, and have no URL that the app reads. */
async function suspectsAmong(entries: readonly Entry[], timeline: Timeline): Promise<RequestStep[][]> {
  const writes = [...timeline.writesIn(-Infinity, Infinity)]
    .filter(isRequest)
    .filter(
      ({ entry }) =>
        entry.status < 300 &&
        entry.method !== "DELETE" &&
        ![UNKNOWN, DECLARED_WRITE].includes(timeline.effectOf(entry)),
    );
  const kinds = [...Map.groupBy(writes, ({ entry }) => kindOf(entry, timeline.meaningOf(entry))).values()].filter(
    ({ length }) => length > 1,
  );
  const reads = kinds.length
    ? entries.filter((entry) => entry.method === "GET" && !entry.isPage && !isAsset(entry))
    : [];
  const suspects: RequestStep[][] = [];
  for (const kind of kinds.slice(0, LIMITS.studiedKinds)) {
    const { entry } = kind[0] as RequestStep;
    const meaning = timeline.meaningOf(entry);
    const { text, fields } = await timeline.responses.of(entry);
    const isRead = !meaning.name && reads.some(({ address }) => areNested(address, entry.address));
    if (!isRead && isAcknowledgement(text, fields(), [])) suspects.push(kind);
  }
  return suspects;
}

/** False if there is too much to read. */
async function noteReads(
  sequels: Sequels,
  suspects: ReadonlySet<Step>,
  entries: readonly Entry[],
  timeline: Timeline,
): Promise<boolean> {
  const isRival = (step: Step): boolean =>
    !suspects.has(step) && (!step.entry || timeline.effectOf(step.entry) !== UNKNOWN);
  const hosts = new Set([...suspects].map(({ entry }) => entry?.address.host));
  const reads = entries.filter(
    (entry) => hosts.has(entry.address.host) && mayShowState(entry) && timeline.mayBeRead(entry),
  );
  let compared = 0;
  for (const sequence of sequencesIn(reads, timeline))
    for (const [index, after] of sequence.slice(1).entries()) {
      const before = sequence[index] as Entry;
      const between = [...timeline.writesIn(timeline.timeOf(before), timeline.timeOf(after), after.address.host)];
      const own = between.filter(isRequest).filter((step) => suspects.has(step));
      if (!own.length) continue;
      if (++compared > LIMITS.studiedResponses) return false;
      if (!(await timeline.responses.differ(before, after))) {
        for (const step of own) sequels.unchanged.add(step);
        continue;
      }
      if (!between.some(isRival)) for (const step of own) sequels.changed.add(step);
      const tried = own.slice(-MOST_WRITES_IN_GAP);
      const proofs = await proofsByChange(
        { before, after },
        tried.map(({ entry }) => entry),
        timeline,
      );
      for (const step of tried) if (proofs.has(step.entry)) sequels.echoed.add(step);
    }
  return true;
}

function notePushes(
  sequels: Sequels,
  suspects: ReadonlySet<RequestStep>,
  { pushes }: PushFeed,
  timeline: Timeline,
): void {
  const isSuspect = (step: Step): boolean => isRequest(step) && suspects.has(step);
  for (const write of suspects) {
    const index = firstWhere(pushes, ({ time }) => time > write.time);
    const push = pushes[index];
    if (!push) continue;
    const rivals = [...timeline.writesIn(push.time - EFFECT_WINDOW_MS, push.time)];
    if (push.time - write.end > EFFECT_WINDOW_MS || rivals.some((step) => step.time > write.time && isSuspect(step))) {
      sequels.unchanged.add(write);
      continue;
    }
    if (rivals.every(isSuspect)) sequels.changed.add(write);
    if (proofByPush(write.entry, [String(pushes[index - 1]?.data)], [String(push.data)], timeline))
      sequels.echoed.add(write);
  }
}

/**
 * Heartbeats and analytics that have the form of a write: a PUT, a mutation or a 201. How often they are sent is a matter
 * of timing, so they must neither take a client past its real writes nor hold anything back.
 */
export async function findChatter(
  entries: readonly Entry[],
  feeds: readonly PushFeed[],
  timeline: Timeline,
): Promise<Set<Step>> {
  const kinds = await suspectsAmong(entries, timeline);
  const suspects = new Set(kinds.flat());
  const sequels: Sequels = { changed: new Set(), unchanged: new Set(), echoed: new Set() };
  if (!(await noteReads(sequels, suspects, entries, timeline))) return new Set();
  for (const feed of feeds) notePushes(sequels, suspects, feed, timeline);
  const { changed, unchanged, echoed } = sequels;
  function isChatter(kind: readonly RequestStep[]): boolean {
    const idle = kind.filter((write) => unchanged.has(write) && !changed.has(write));
    // Writes with different values may well include one that changed nothing visible.
    const areAllSame = new Set(kind.map(({ entry }) => timeline.meaningOf(entry).key)).size === 1;
    const isIdle = !kind.some((write) => changed.has(write)) || idle.length >= (areAllSame ? 1 : 2);
    return isIdle && !kind.some((write) => echoed.has(write));
  }
  return new Set(kinds.filter(isChatter).flat());
}
