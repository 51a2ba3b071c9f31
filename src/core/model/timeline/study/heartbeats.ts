// A heartbeat can pass for a write by its likeness to a save: it has the same URL or fields, or is redirected as a form is.

import { firstWhere } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import type { Entry } from "../../har/entry.js";
import { EFFECT_WINDOW_MS } from "../causes.js";
import { DECLARED_WRITE } from "../effects.js";
import { isAcknowledgement } from "../items/items.js";
import { isRequest, type RequestStep, type Step } from "../step.js";
import type { Timeline } from "../timeline.js";
import { endpointOf } from "../traffic.js";
import { mayShowState, type ResponseChange, sequencesIn } from "./changes.js";
import { proofsByChange } from "./proofs.js";
import type { PushFeed } from "./unknown-posts.js";

const MOST_COMPARED = 30;

async function getSameResponse(posts: readonly RequestStep[], timeline: Timeline): Promise<boolean> {
  const [first, ...others] = posts.slice(0, MOST_COMPARED).map(({ entry }) => entry) as [Entry, ...Entry[]];
  const { text, fields, items } = await timeline.responses.of(first);
  if (!first.redirect && isAcknowledgement(text, fields(), [])) return true;
  if (items().some(({ hasId }) => hasId)) return false;
  for (const other of others) if (await timeline.responses.differ(first, other)) return false;
  return true;
}

function causePushes(posts: readonly RequestStep[], { pushes }: PushFeed): boolean {
  return posts.every(({ time, end }) => {
    const push = pushes[firstWhere(pushes, (one) => one.time > time)];
    return push !== undefined && push.time - end <= EFFECT_WINDOW_MS;
  });
}

/** Whether another write accounts for a change: its values show there, or it went to the same URL and `post`'s don't. */
async function isDueToOthers(
  change: ResponseChange,
  { entry: post }: RequestStep,
  others: readonly RequestStep[],
  timeline: Timeline,
): Promise<boolean> {
  const rivals = others.slice(-MOST_COMPARED).map(({ entry }) => entry);
  const proofs = await proofsByChange(change, [post, ...rivals], timeline);
  const shows = (entry: Entry): boolean => proofs.get(entry)?.code === "shows-in-change";
  return !shows(post) && rivals.some((rival) => shows(rival) || rival.address.path === post.address.path);
}

/** The POSTs among the `proven` writes that are repeated unchanged around another write, and that no read's change is due to. */
export async function findHeartbeats(
  proven: readonly Step[],
  entries: readonly Entry[],
  feeds: readonly PushFeed[],
  timeline: Timeline,
): Promise<RequestStep[][]> {
  const { meaningOf, timeOf, responses, signedIn } = timeline;
  const writes = proven.filter(isRequest);
  const writesIn = (from: number, to: number, host: string): RequestStep[] =>
    writes
      .slice(
        firstWhere(writes, ({ time }) => time > from),
        firstWhere(writes, ({ time }) => time > to),
      )
      .filter(({ entry }) => entry.address.host === host);
  let comparisonsLeft: number = LIMITS.studiedResponses;
  const readsByHost = new Map<string, Entry[][]>();
  const readsOn = (host: string): Entry[][] =>
    readsByHost.getOrInsertComputed(host, () =>
      sequencesIn(
        entries.filter((entry) => entry.address.host === host && mayShowState(entry) && timeline.mayBeRead(entry)),
        timeline,
      ),
    );

  async function areHeartbeats(posts: readonly RequestStep[]): Promise<boolean> {
    const [first, last] = [posts[0], posts.at(-1)] as [RequestStep, RequestStep];
    const { host } = first.entry.address;
    const own = new Set(posts);
    if (writesIn(first.time, last.time, host).every((write) => own.has(write))) return false;
    if (posts.some(({ entry }) => signedIn.isSignIn(entry) || signedIn.after(entry) !== undefined)) return false;
    if (feeds.some((feed) => causePushes(posts, feed)) || !(await getSameResponse(posts, timeline))) return false;
    const spanned = new Set<RequestStep>();
    for (const sequence of readsOn(host))
      for (const [index, after] of sequence.slice(1).entries()) {
        const before = sequence[index] as Entry;
        const between = writesIn(timeOf(before), timeOf(after), host);
        const others = between.filter((write) => !own.has(write));
        if (others.length === between.length) continue;
        if (--comparisonsLeft < 0) return false;
        const isChanged = await responses.differ(before, after);
        if (isChanged && !(await isDueToOthers({ before, after }, first, others, timeline))) return false;
        for (const write of between) spanned.add(write);
      }
    return posts.some((post) => spanned.has(post));
  }

  const posts = writes.filter(({ entry }) => entry.method === "POST" && timeline.effectOf(entry) !== DECLARED_WRITE);
  const repeated = Map.groupBy(posts, ({ entry }) => `${endpointOf(entry, meaningOf(entry))} ${meaningOf(entry).key}`)
    .values()
    .filter(({ length }) => length > 1);
  const found: RequestStep[][] = [];
  for (const same of repeated.take(LIMITS.studiedKinds)) if (await areHeartbeats(same)) found.push(same);
  return found;
}
