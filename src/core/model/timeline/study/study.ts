import { firstWhere } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import type { Entry, EntryId } from "../../har/entry.js";
import type { Push } from "../causes.js";
import type { Chronicle } from "../chronicle.js";
import { DECLARED_WRITE, sentRequestOf, UNKNOWN } from "../effects.js";
import { type Effect, type Feed, NO_FACTS, type TimelineFacts } from "../facts.js";
import type { Step } from "../step.js";
import { Timeline } from "../timeline.js";
import { endpointOf, TICK_MS } from "../traffic.js";
import { studyAccess } from "./access.js";
import { mayShowState, sequencesIn } from "./changes.js";
import { findChatter } from "./chatter.js";
import { findHeartbeats } from "./heartbeats.js";
import { longPollsOf, looksLikeFeed, proofOfWaiting } from "./long-polls.js";
import { type Chain, findChains, hasNoResponse, mayBePoll } from "./poll-chains.js";
import { proofByPush } from "./proofs.js";
import { signOutsInPages } from "./sign-outs.js";
import { proofByLaterPost, proofByList, proofByPage } from "./typed-values.js";
import { type PushFeed, UnknownPosts } from "./unknown-posts.js";

function declaredChains(entries: readonly Entry[], timeline: Timeline): Chain[] {
  const { effects, meaningOf, timeOf } = timeline;
  const declared = effects.hasDeclaredLongPolls
    ? entries.filter((entry) => mayBePoll(entry) && effects.isDeclaredLongPoll(sentRequestOf(entry)))
    : [];
  return [...Map.groupBy(declared, (entry) => endpointOf(entry, meaningOf(entry))).values()].map((polls) => ({
    polls,
    next: new Map(),
    topic: undefined,
    endOf: (poll) => timeOf(poll) + poll.duration,
  }));
}

/** The end of a poll is a push. */
async function pushesOf({ polls, endOf }: Chain, timeline: Timeline): Promise<PushFeed> {
  const pushes: Push[] = [];
  for (const poll of polls.filter((one) => !hasNoResponse(one)).slice(0, LIMITS.studiedResponses))
    pushes.push({ time: endOf(poll), kind: "", data: (await timeline.responses.of(poll)).text });
  return { host: polls[0]?.address.host ?? "", pushes: pushes.sort((a, b) => a.time - b.time) };
}

/** Whether a read's response changed where the client had done nothing. */
function restlessness(sequences: readonly (readonly Entry[])[], timeline: Timeline): (read: Entry) => Promise<boolean> {
  const sequenceOf = new Map(sequences.flatMap((sequence) => sequence.map((entry) => [entry, sequence] as const)));
  const known = new Map<readonly Entry[], Promise<boolean>>();
  async function examine(sequence: readonly Entry[]): Promise<boolean> {
    for (const [index, after] of sequence.slice(1, 50).entries()) {
      const before = sequence[index] as Entry;
      if (
        !timeline.hasWriteIn(timeline.timeOf(before), timeline.timeOf(after) - TICK_MS / 2) &&
        (await timeline.responses.differ(before, after))
      )
        return true;
    }
    return false;
  }
  return (read) => known.getOrInsertComputed(sequenceOf.get(read) ?? [], () => examine(sequenceOf.get(read) ?? []));
}

/**
 * Works out what only the responses can tell: which POSTs write, which requests are long polls, and what waits for the
 * POSTs that stay unknown. `streams` are the sockets and event streams. It changes nothing that it is given.
 */
export async function study(
  entries: readonly Entry[],
  streams: readonly PushFeed[],
  chronicle: Chronicle,
): Promise<TimelineFacts> {
  const effects = new Map<EntryId, Effect>();
  const draft = { ...NO_FACTS, effects, signOuts: await signOutsInPages(chronicle) };
  // Each proof goes by those before it, which no client sees until all are done.
  const timeline = new Timeline(chronicle, () => draft);
  const { access, refreshes } = await studyAccess(entries, timeline);
  for (const refresh of refreshes)
    if (timeline.isWrite(refresh) && timeline.effectOf(refresh) !== DECLARED_WRITE)
      effects.set(refresh.id, { kind: "read", evidence: { code: "renews-session" } });
  const feeds = new Map<Chain, Omit<Feed, "operation" | "topic">>(
    declaredChains(entries, timeline).map((chain) => [chain, { evidence: { code: "declared" }, isTentative: false }]),
  );
  const declared = new Set([...feeds.keys()].flatMap(({ polls }) => polls));
  const chains = await findChains(
    entries.filter((entry) => !declared.has(entry) && !entry.call),
    timeline,
  );
  const polled = new Map<readonly Entry[], PushFeed>();
  for (const chain of [...feeds.keys(), ...chains]) polled.set(chain.polls, await pushesOf(chain, timeline));
  const pushFeeds = [...streams, ...polled.values()];
  // A client may sign out at any point, and is then no further on in the recording.
  const signOuts = [...timeline.writesIn(-Infinity, Infinity)].filter(
    ({ id, entry }) => access.turns.get(id)?.kind === "sign-out" && !entry?.redirect,
  );
  const chatter = new Set([...(await findChatter(entries, pushFeeds, timeline)), ...signOuts]);
  const posts = new UnknownPosts(timeline, chatter, effects);
  const mayChange = (entry: Entry): boolean =>
    posts.hasAnyOn(entry.address.host) && mayShowState(entry) && timeline.mayBeRead(entry) && !declared.has(entry);
  const sequences = sequencesIn(entries.filter(mayChange), timeline);
  const changes = await posts.changesIn(sequences);
  await posts.prove(changes, pushFeeds);
  await posts.proveBy(
    proofByPage(
      entries.filter(({ isPage }) => isPage),
      timeline,
    ),
  );
  await posts.proveBy(proofByList(sequences, timeline));
  await posts.proveBy(proofByLaterPost(timeline));
  const provenSoFar = (): Step[] => [...timeline.writesIn(-Infinity, Infinity)].filter((step) => posts.isProven(step));
  for (const beats of await findHeartbeats(provenSoFar(), entries, pushFeeds, timeline)) posts.reopen(beats);

  const proven = provenSoFar();
  /** Whether a poll's response has something that the write sent, and that the poll before it didn't have. */
  function echoes(chain: Chain, poll: Entry, { entry }: Step): boolean {
    const pushes = polled.get(chain.polls)?.pushes ?? [];
    const index = firstWhere(pushes, ({ time }) => time >= chain.endOf(poll));
    const [earlier = "", own = ""] = [pushes[index - 1], pushes[index]].map((push) => String(push?.data ?? ""));
    return entry !== undefined && proofByPush(entry, [earlier], [own], timeline) !== undefined;
  }
  const possibleLongPolls = new Set<EntryId>();
  for (const chain of chains.filter(({ polls }) => timeline.mayBeRead(polls[0] as Entry))) {
    const proof = proofOfWaiting(chain, proven, entries.at(-1)?.startedAt ?? 0, (poll, write) =>
      echoes(chain, poll, write),
    );
    if (proof) feeds.set(chain, proof);
    else if (looksLikeFeed(chain)) for (const poll of chain.polls) possibleLongPolls.add(poll.id);
  }
  const polls = new Set([...feeds.keys()].flatMap((chain) => chain.polls));
  for (const poll of polls) if (timeline.effectOf(poll) === UNKNOWN) posts.drop(poll);

  const unproven = await posts.facts(
    changes.filter(({ after }) => !polls.has(after) && timeline.mayBeRead(after)),
    [...streams, ...[...feeds.keys()].map((chain) => polled.get(chain.polls) as PushFeed)],
    restlessness(sequences, timeline),
  );
  const facts = { ...draft, access, unproven, possibleLongPolls };
  const settled = new Timeline(chronicle, () => facts);
  const longPolls = [...feeds].flatMap(([chain, proof]) => {
    const first = chain.polls[0] as Entry;
    const feed = { ...proof, operation: chronicle.meaningOf(first).name, topic: chain.topic };
    const causes = settled.causesIn(-Infinity, Infinity, first.address.host);
    return longPollsOf(chain, feed, causes, polled.get(chain.polls)?.pushes ?? []);
  });
  return { ...facts, longPolls: new Map(longPolls) };
}
