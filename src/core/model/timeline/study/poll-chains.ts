import { type Field, idOf, keyOf, plainValueOf } from "../../../messages/formats/fields.js";
import { timeIn } from "../../../messages/formats/values/time.js";
import { firstWhere } from "../../../util/data.js";
import { type Entry, isAsset } from "../../har/entry.js";
import type { Topic } from "../facts.js";
import { type RequestMeaning, repeatedEndpoints, type Traffic } from "../traffic.js";

/** Exporters round their times, so a request can seem to start before the one that led to it has ended. */
export const JITTER_MS = 50;
/** A request that took less than this is not worth examining: no server made it wait. */
const SHORTEST_WAIT_MS = 200;
/** A client asks again at once, or after a pause that is short beside the poll itself. */
const PAUSE = { leastMs: 250, mostMs: 1500, share: 0.5 };
const LONGEST_QUEUEING_MS = 500;

/** Requests of which each starts as the last ends, and differs from it only in a time or in a value that it was given. */
export interface Chain {
  /** In the order of time. A page that is loaded again starts over, so not every poll follows another. */
  readonly polls: readonly Entry[];
  /** For each poll that was followed by another, that one. */
  readonly next: ReadonlyMap<Entry, Entry>;
  readonly topic: Topic | undefined;
  endOf(poll: Entry): number;
}

export const hasNoResponse = ({ status, problem }: Entry): boolean => status === 0 || problem?.kind === "unfinished";

export function mayBePoll(entry: Entry): boolean {
  return (
    (entry.method === "GET" || entry.method === "POST") &&
    entry.address.host !== "" &&
    !entry.websocket &&
    !entry.isPage &&
    entry.mediaType !== "text/event-stream" &&
    !isAsset(entry)
  );
}

/** The fields in which a poll differs from the last; undefined if one of them is neither a time nor was given by it. */
async function cursorsBetween(last: Entry, poll: Entry, traffic: Traffic): Promise<Field[] | undefined> {
  const [before, after] = [traffic.meaningOf(last), traffic.meaningOf(poll)];
  if (before.key === after.key) return [];
  const earlier = new Set(before.fields.map((field) => keyOf([field])));
  const changed = after.fields.filter((field) => !earlier.has(keyOf([field])));
  const names = new Set(after.fields.map(idOf));
  // A word that the response happens to have, such as a category, is a filter. A cursor is a number or a code.
  const mayBeCursor = (field: Field): boolean => /\d|.{12}/.test(plainValueOf(field));
  if (!before.fields.every((field) => names.has(idOf(field))) || !changed.every(mayBeCursor)) return undefined;
  const { text, headerText } = await traffic.responses.of(last);
  const wasGiven = (value: string): boolean =>
    value !== "" &&
    [text, headerText].some((part) => part.includes(value) || part.includes(encodeURIComponent(value.toWellFormed())));
  const isCursor = (field: Field): boolean =>
    timeIn(plainValueOf(field)) !== undefined || wasGiven(plainValueOf(field));
  return changed.every(isCursor) ? changed : undefined;
}

function topicKeyOf({ fields }: RequestMeaning, cursors: Topic["cursors"]): string {
  return keyOf(fields.filter((field) => !cursors.has(idOf(field)) && timeIn(plainValueOf(field)) === undefined));
}

/** Whether a request to a feed's endpoint is one more of its polls. */
export const isOnTopic = (request: RequestMeaning, { cursors, key }: Topic): boolean =>
  topicKeyOf(request, cursors) === key;

/** Whether its polls differ in a value that the last response gave, or in a time. */
export const hasCursor = ({ topic }: Chain): boolean => Boolean(topic?.cursors.size);

async function chainsAt(requests: readonly Entry[], traffic: Traffic): Promise<Chain[]> {
  const { timeOf, meaningOf } = traffic;
  const ends = new Map(requests.map((entry) => [entry, timeOf(entry) + entry.duration]));
  const endOf = (entry: Entry): number => ends.get(entry) ?? timeOf(entry) + entry.duration;
  const next = new Map<Entry, Entry>();
  const cursors = new Set<string>();
  for (const [index, entry] of requests.entries()) {
    if (hasNoResponse(entry)) continue;
    // A page may run several loops at once, so each request that began just after this one had ended is tried.
    const first = Math.max(
      index + 1,
      firstWhere(requests, (one) => timeOf(one) > endOf(entry) - JITTER_MS),
    );
    const longestPause = Math.max(PAUSE.leastMs, Math.min(PAUSE.mostMs, PAUSE.share * entry.duration));
    for (const poll of requests.slice(first, first + 4)) {
      const pause = timeOf(poll) - endOf(entry);
      const changed = pause <= longestPause ? await cursorsBetween(entry, poll, traffic) : undefined;
      if (!changed) continue;
      next.set(entry, poll);
      for (const field of changed) cursors.add(idOf(field));
      // The next poll's start says more than the times of an exporter that leaves out queueing.
      if (entry.mayHaveEndedLater && pause > 0 && pause <= LONGEST_QUEUEING_MS) ends.set(entry, timeOf(poll));
      break;
    }
  }
  return [...Map.groupBy(requests, (entry) => topicKeyOf(meaningOf(entry), cursors))]
    .filter(([, polls]) => polls.some((poll) => next.has(poll)))
    .map(([key, polls]) => ({ polls, next, endOf, topic: { cursors, key } }));
}

/** `entries` are in the order of time. */
export async function findChains(entries: readonly Entry[], traffic: Traffic): Promise<Chain[]> {
  const candidates = entries.filter(mayBePoll);
  const pathOf = ({ address }: Entry): string => address.host + address.path;
  const slowPaths = new Set(
    candidates.filter((one) => one.duration >= SHORTEST_WAIT_MS || hasNoResponse(one)).map(pathOf),
  );
  const chains: Chain[] = [];
  for (const requests of repeatedEndpoints(
    candidates.filter((one) => slowPaths.has(pathOf(one))),
    traffic,
  )) {
    const { isTransport, effect } = traffic.meaningOf(requests[0] as Entry);
    if (!isTransport && effect !== "write") chains.push(...(await chainsAt(requests, traffic)));
  }
  return chains;
}
