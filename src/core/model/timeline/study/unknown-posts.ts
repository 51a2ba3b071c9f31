import { parseAddress, siteOf } from "../../../messages/http/address.js";
import { firstWhere } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import { type Entry, type EntryId, requestHeadersOf, wholeOf } from "../../har/entry.js";
import { causesOf, EFFECT_WINDOW_MS, type Push } from "../causes.js";
import { DECLARED_WRITE, UNKNOWN } from "../effects.js";
import type { Effect, Evidence, UnprovenFacts } from "../facts.js";
import { isAcknowledgement } from "../items/items.js";
import { isRequest, type RequestStep, type Step, type StepId } from "../step.js";
import type { Timeline } from "../timeline.js";
import { kindOf } from "../traffic.js";
import type { ResponseChange } from "./changes.js";
import { proofByPush, proofByResponse, proofsByChange } from "./proofs.js";

/** Of the POSTs between two responses, and of the pushes around a POST, only the nearest are looked at. */
const MOST_COMPARED = 30;
const SAME_CLICK_MS = 250;
const FEWEST_REPORTS = 3;

/** What one socket, event stream or chain of polls said unasked, in the order of time. */
export interface PushFeed {
  readonly host: string;
  readonly pushes: readonly Push[];
}

type Post = RequestStep;

function between<T extends { time: number }>(items: readonly T[], from: number, to: number): T[] {
  const end = firstWhere(items, ({ time }) => time > to);
  return items.slice(
    Math.max(
      firstWhere(items, ({ time }) => time > from),
      end - MOST_COMPARED,
    ),
    end,
  );
}

/** Whether a POST came right after the earlier response and long before the later, as a report of each poll does. */
function trails({ time, end }: Post, { before, after }: ResponseChange): boolean {
  const sinceEarlier = time - before.startedAt - before.duration;
  return sinceEarlier <= 100 && after.startedAt - end >= Math.max(200, 3 * sinceEarlier);
}

/** The POSTs that have no evidence of their own, and what the rest of the recording says about them. */
export class UnknownPosts {
  readonly #open: Set<Post>;
  /** Those that lie between two responses to a read that are the same. */
  readonly #spannedByUnchanged = new Set<Post>();
  #bySite: Map<string, Post[]>;
  readonly #ofSameKind = new Map<Post, Post[]>();

  /** `chatter` are writes that are treated like them. What is proven goes into `effects`, which `timeline` must go by. */
  constructor(
    private readonly timeline: Timeline,
    chatter: ReadonlySet<Step>,
    private readonly effects: Map<EntryId, Effect>,
  ) {
    const posts = [...timeline.writesIn(-Infinity, Infinity)].filter(isRequest);
    this.#open = new Set(
      posts.filter(
        (post) => timeline.effectOf(post.entry) === UNKNOWN || post.entry.status >= 400 || chatter.has(post),
      ),
    );
    this.#bySite = Map.groupBy(this.#open, ({ entry }) => siteOf(entry.address.host));
    for (const kind of Map.groupBy(this.#open.size ? posts : [], ({ entry }) =>
      kindOf(entry, timeline.meaningOf(entry)),
    ).values())
      for (const post of kind) this.#ofSameKind.set(post, kind);
  }

  isProven(step: Step): boolean {
    return !this.#open.has(step as Post);
  }

  hasAnyOn(host: string): boolean {
    return this.#bySite.has(siteOf(host));
  }

  /** For a POST that turns out to be a long poll. */
  drop(entry: Entry): void {
    this.#open.delete(this.timeline.writeOf(entry) as Post);
    this.effects.set(entry.id, { kind: "read", evidence: { code: "long-poll" } });
  }

  /** For POSTs that only looked like writes. They are a kind of their own from then on. */
  reopen(posts: Post[]): void {
    for (const post of posts) {
      this.#open.add(post);
      this.#ofSameKind.set(post, posts);
      this.effects.delete(post.id);
    }
    const inOrder = [...this.#open].sort((a, b) => a.time - b.time);
    this.#bySite = Map.groupBy(inOrder, ({ entry }) => siteOf(entry.address.host));
  }

  /** The changes that may be an unknown POST's doing. */
  async changesIn(sequences: readonly (readonly Entry[])[]): Promise<ResponseChange[]> {
    const changes: ResponseChange[] = [];
    let compared = 0;
    for (const sequence of sequences)
      for (const [index, after] of sequence.slice(1).entries()) {
        const change = { before: sequence[index] as Entry, after };
        const posts = this.#within(change);
        if (!posts.length) continue;
        if (++compared > LIMITS.studiedResponses || (await this.timeline.responses.differ(change.before, after)))
          changes.push(change);
        else for (const post of posts) this.#spannedByUnchanged.add(post);
      }
    return changes;
  }

  /** Finds the POSTs that are shown to write. */
  async prove(changes: readonly ResponseChange[], feeds: readonly PushFeed[]): Promise<void> {
    const { timeline } = this;
    for (const kind of new Set(this.#ofSameKind.values())) {
      const unknown = kind.filter(({ entry }) => entry.status < 400 && timeline.effectOf(entry) === UNKNOWN);
      const [first] = unknown;
      if (!first) continue;
      const like = kind.find((post) => this.isProven(post) && timeline.effectOf(post.entry) !== DECLARED_WRITE);
      const byPush = (post: Post): Evidence | undefined => this.#proofByPush(post, feeds);
      // One analytics call may share a word with the next push by chance, but not each of them.
      const evidence: Evidence | undefined = like
        ? { code: "like", step: like.id }
        : ((await this.#proofByResponse(unknown)) ?? (unknown.every(byPush) ? byPush(first) : undefined));
      if (evidence) this.#proveKind(first, evidence);
    }
    const lengthOf = ({ before, after }: ResponseChange): number => after.startedAt - before.startedAt;
    // The shorter a gap, the fewer POSTs can take credit for what changed in it.
    for (const change of changes.toSorted((a, b) => lengthOf(a) - lengthOf(b)).slice(0, LIMITS.studiedResponses)) {
      const posts = this.#within(change).filter(
        ({ entry }) => entry.status < 400 && timeline.effectOf(entry) === UNKNOWN,
      );
      if (!posts.length) continue;
      for (const [entry, evidence] of await proofsByChange(
        change,
        posts.map(({ entry }) => entry),
        timeline,
      ))
        this.#proveKind(timeline.writeOf(entry) as Post, evidence);
    }
  }

  /** The same by other evidence, for those that are still unknown. */
  async proveBy(proof: (post: Post) => Promise<Evidence | undefined>): Promise<void> {
    for (const post of [...this.#open].slice(0, LIMITS.studiedResponses)) {
      const isUnknown = post.entry.status < 400 && this.timeline.effectOf(post.entry) === UNKNOWN;
      const evidence = isUnknown ? await proof(post) : undefined;
      if (evidence) this.#proveKind(post, evidence);
    }
  }

  /** What changed directly after a POST waits for it, unless the recording also has that POST where nothing followed. */
  async facts(
    changes: readonly ResponseChange[],
    feeds: readonly PushFeed[],
    isRestless: (read: Entry) => Promise<boolean>,
  ): Promise<UnprovenFacts> {
    const pushedFor = this.#followedByPushes(feeds);
    // A page with a new nonce each time, or a ticker, follows every POST. Only its own changes go by that.
    const [followed, clearlyFollowed] = [new Set(pushedFor), new Set(pushedFor)];
    const trailing = new Set<Post>();
    const open: { change: ResponseChange; posts: Post[]; isClear: boolean }[] = [];
    for (const change of changes) {
      const posts = this.#within(change);
      const isClear = posts.length > 0 && !change.after.isPage && !(await isRestless(change.after));
      for (const post of posts) for (const set of isClear ? [followed, clearlyFollowed] : [followed]) set.add(post);
      for (const post of posts) if (trails(post, change)) trailing.add(post);
      open.push({ change, posts, isClear });
    }
    const { acknowledged, listing } = await this.#byResponse();
    // Where no read was recorded on both sides of a POST, it may have changed anything. That counts only against one
    // that gets the response of a page view or a search.
    const isRefuting = (post: Post): boolean =>
      post.entry.status < 400 &&
      (this.#spannedByUnchanged.has(post) || acknowledged.has(post.id) || listing.has(post.id));
    const idleAmong = (among: ReadonlySet<Step>): ((post: Post) => boolean) => {
      const idleByKind = new Map<Post[], Post[]>();
      return (post) => {
        const kind = this.#ofSameKind.get(post) ?? [];
        const idle = idleByKind.getOrInsertComputed(kind, () =>
          kind.length >= FEWEST_REPORTS && kind.every((one) => trailing.has(one) && acknowledged.has(one.id))
            ? kind
            : kind.filter((one) => !among.has(one) && isRefuting(one)),
        );
        return idle.some((other) => other !== post);
      };
    };
    const [isIdle, isClearlyIdle] = [idleAmong(followed), idleAmong(clearlyFollowed)];
    const awaited = new Set([...pushedFor].flatMap((post) => (isClearlyIdle(post) ? [] : post.id)));
    const gates = new Map<EntryId, StepId[]>();
    for (const { change, posts, isClear } of open)
      for (const post of posts.filter((one) => !(isClear ? isClearlyIdle : isIdle)(one))) {
        awaited.add(post.id);
        gates.getOrInsert(wholeOf(change.after).id, []).push(post.id);
      }
    return { steps: new Set([...this.#open].map(({ id }) => id)), awaited, gates, acknowledged, listing };
  }

  /** The unproven POSTs on a read's site between its two responses. There are none if a proven write lies there too. */
  #within({ before, after }: ResponseChange): Post[] {
    const { timeline } = this;
    const [from, to] = [timeline.timeOf(before), timeline.timeOf(after)];
    const own = this.#ofSameKind.get(timeline.writeOf(after) as Post);
    const posts = between(this.#bySite.get(siteOf(after.address.host)) ?? [], from, to).filter(
      (post) => this.#open.has(post) && this.#ofSameKind.get(post) !== own && post.entry !== wholeOf(after),
    );
    for (const write of posts.length ? timeline.writesIn(from, to, after.address.host) : [])
      if (this.isProven(write)) return [];
    return posts;
  }

  /** What holds for one POST holds for its kind. */
  #proveKind(proven: Post, evidence: Evidence): void {
    for (const post of this.#ofSameKind.get(proven) ?? []) {
      if (this.timeline.effectOf(post.entry) === UNKNOWN)
        this.effects.set(post.id, {
          kind: "write",
          evidence: post === proven ? evidence : { code: "like", step: proven.id },
        });
      if (post.entry.status < 400) this.#open.delete(post);
    }
  }

  async #proofByResponse(posts: readonly Post[]): Promise<Evidence | undefined> {
    const { timeline } = this;
    const entries = posts.slice(0, MOST_COMPARED).map(({ entry }) => entry);
    const evidence = await proofByResponse(entries[0] as Entry, timeline);
    // A second create would have been given another id.
    for (const [first, second] of evidence
      ? Map.groupBy(entries, (entry) => timeline.meaningOf(entry).key).values()
      : [])
      if (first && second && !(await timeline.responses.differ(first, second))) return undefined;
    return evidence;
  }

  /** An app's own POST may reach its users through another site's socket. */
  #proofByPush(post: Post, feeds: readonly PushFeed[]): Evidence | undefined {
    const { entry, time, end } = post;
    const site = siteOf(entry.address.host);
    const { origin, referer } = requestHeadersOf(entry);
    const isFirstParty = siteOf(parseAddress(origin ?? referer ?? "")?.host ?? "") === site;
    for (const { host, pushes } of feeds) {
      const textsBetween = (from: number, to: number): string[] =>
        between(pushes, from, to).flatMap(({ data }) => (typeof data === "string" ? data : []));
      const later = isFirstParty || siteOf(host) === site ? textsBetween(time, end + EFFECT_WINDOW_MS) : [];
      const evidence = later.length
        ? proofByPush(entry, textsBetween(-Infinity, time), later, this.timeline)
        : undefined;
      if (evidence) return evidence;
    }
    return undefined;
  }

  /** Whether the same click also made a proven write whose push is still to come, and which is the likelier cause. */
  #goesWithWrite({ time }: Step, pushes: readonly Push[]): boolean {
    return [...this.timeline.writesIn(time - SAME_CLICK_MS, time)].some(
      (write) => write.entry && this.isProven(write) && !between(pushes, write.time, time).length,
    );
  }

  #followedByPushes(feeds: readonly PushFeed[]): Set<Post> {
    const followed = new Set<Post>();
    for (const { host, pushes } of feeds.filter((feed) => this.hasAnyOn(feed.host) && feed.pushes.length)) {
      const steps = [...this.timeline.writesIn(-Infinity, Infinity)].filter(
        (step) =>
          this.isProven(step) ||
          (siteOf(step.entry?.address.host ?? "") === siteOf(host) && !this.#goesWithWrite(step, pushes)),
      );
      // Each kind is tried by itself, since a page view may lie between a real write and its push.
      const kinds = new Set([...this.#open].map((post) => this.#ofSameKind.get(post)));
      for (const kind of [...kinds].slice(0, LIMITS.studiedKinds)) {
        const rivals = steps.filter((step) => this.isProven(step) || this.#ofSameKind.get(step as Post) === kind);
        for (const cause of causesOf(pushes, rivals))
          if (cause?.isDirect && !this.isProven(cause.step)) followed.add(cause.step as Post);
      }
    }
    return followed;
  }

  /** One response speaks for its kind. */
  async #byResponse(): Promise<Pick<UnprovenFacts, "acknowledged" | "listing">> {
    const [acknowledged, listing] = [new Set<StepId>(), new Set<StepId>()];
    const byKind = Map.groupBy(this.#open, (post) => this.#ofSameKind.get(post));
    for (const posts of [...byKind.values()].slice(0, LIMITS.studiedResponses)) {
      const { entry } = posts[0] as Post;
      const { text, fields } = await this.timeline.responses.of(entry);
      const isList = fields().some(({ name, value }) => name.includes("[") || value === "[]");
      const isBare = isAcknowledgement(text, fields(), this.timeline.meaningOf(entry).fields);
      for (const post of isList || isBare ? posts : []) (isList ? listing : acknowledged).add(post.id);
    }
    return { acknowledged, listing };
  }
}
