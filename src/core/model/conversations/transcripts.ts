import { isEventStream } from "../../messages/formats/media-type.js";
import { getHeader } from "../../messages/http/headers.js";
import { framingOf } from "../../messages/protocols/index.js";
import { engineRequestIn, handshakeIn, packetsIn } from "../../messages/protocols/sockets/engine-io.js";
import { EVENT_FRAMING } from "../../messages/protocols/sockets/framing.js";
import { LIMITS } from "../../util/limits.js";
import { type Entry, isUsable, labelOf } from "../har/entry.js";
import { type RecordedResponse, readResponse } from "../har/response.js";
import type { RequestParser } from "../match/request/parser.js";
import type { PushFeed } from "../timeline/study/unknown-posts.js";
import type { Timeline } from "../timeline/timeline.js";
import { hasEnded, resumedAt } from "./event-ids.js";
import { kindOf, openingOf, readMessage } from "./messages.js";
import { callsAtLoad } from "./page-loads.js";
import { readsByName, tieToReads } from "./pushing-reads.js";
import { Transcript } from "./transcript.js";
import type { ServerMessage, TimedMessage } from "./transcript-messages.js";

/** Keeps messages with the same time in their order. */
const TICK_MS = 0.001;

function inOrder(messages: readonly TimedMessage[]): TimedMessage[] {
  let latest = -Infinity;
  return messages.map((message) => {
    latest = Math.max(message.time, latest + TICK_MS);
    return { ...message, time: latest };
  });
}

const isPush = ({ owner, isReply }: ServerMessage): boolean => !isReply && (!owner || owner.role === "subscribe");

/** The recorded conversations. Those of sockets are all read before the first request, since their writes are on the timeline. */
export class Transcripts {
  /** Whether a socket.io connection was recorded from its first poll. */
  hasEngineOpening = false;
  #unread: Entry[] = [];
  readonly #eventStreams: Entry[] = [];
  readonly #reconnections: Entry[] = [];
  readonly #others: Entry[] = [];
  #reading: Promise<void> | undefined;
  readonly #byEntry = new Map<Entry, Transcript>();
  readonly #streams = new WeakMap<RecordedResponse, Transcript>();

  constructor(
    private readonly timeline: Timeline,
    private readonly parser: RequestParser,
  ) {}

  add(entry: Entry): void {
    if (resumedAt(entry)) this.#reconnections.push(entry);
    if (isUsable(entry) && (entry.status === 101 || engineRequestIn(entry.address.search))) this.#unread.push(entry);
    else if (isUsable(entry) && isEventStream(entry.mediaType)) this.#eventStreams.push(entry);
    else this.#others.push(entry);
  }

  /** Undefined if there is nothing to wait for. */
  catchUp(): Promise<void> | undefined {
    if (this.#unread.length)
      this.#reading ??= this.#readAll(this.#unread.splice(0)).finally(() => {
        this.#reading = undefined;
      });
    return this.#reading;
  }

  /** What each socket and event stream said unasked. */
  async pushFeeds(): Promise<PushFeed[]> {
    const { timeline } = this;
    const feeds: PushFeed[] = [...this.#byEntry].map(([{ address }, { received }]) => ({
      host: address.host,
      pushes: received.filter(isPush).map((push) => ({ time: push.time, kind: kindOf(push), data: push.data })),
    }));
    for (const entry of this.#eventStreams.filter(({ method }) => method === "GET").slice(0, LIMITS.studiedResponses)) {
      const { messages = [] } = (await readResponse(entry).catch(() => undefined)) ?? {};
      const pushes = messages.map(({ data, at }) => {
        const kind = kindOf(readMessage(data, "server", EVENT_FRAMING));
        return { time: timeline.timeOf(entry) + at, kind, data };
      });
      feeds.push({ host: entry.address.host, pushes });
    }
    return feeds;
  }

  /** The conversation that an entry opens. */
  of(entry: Entry): Transcript | undefined {
    const transcript = this.#byEntry.get(entry);
    transcript?.findCauses(this.timeline, entry.address.host);
    return transcript;
  }

  /** Whether the recording shows that an event stream came to an end. */
  hasEnded(entry: Entry, recorded: RecordedResponse): boolean {
    return hasEnded(entry, recorded, this.#reconnections);
  }

  /** Undefined if no write was made while the stream was open, so that it has nothing to wait for. */
  ofStream(entry: Entry, recorded: RecordedResponse): Transcript | undefined {
    const { timeline, parser } = this;
    const start = timeline.timeOf(entry);
    const { messages = [] } = recorded;
    if (!timeline.causesIn(start, start + (messages.at(-1)?.at ?? 0), entry.address.host).length) return undefined;
    const transcript = this.#streams.getOrInsertComputed(
      recorded,
      () =>
        new Transcript(
          inOrder(messages.map(({ from, data, at }) => ({ from, data, time: start + at }))),
          start,
          EVENT_FRAMING,
          parser,
          labelOf(entry),
        ),
    );
    transcript.findCauses(timeline, entry.address.host);
    return transcript;
  }

  async #readAll(entries: readonly Entry[]): Promise<void> {
    const { timeline, parser } = this;
    const conversations = new Map<unknown, { opener: Entry; subprotocol: string; messages: TimedMessage[] }>();
    for (const entry of entries) {
      const recorded = await readResponse(entry).catch(() => undefined);
      if (!recorded) continue;
      const messages = this.#messagesOf(entry, recorded);
      // socket.io spreads one conversation over many requests, which all have its id.
      const engine = engineRequestIn(entry.address.search);
      const sid = engine && (engine.sid ?? handshakeIn(String(messages[0]?.data))?.sid);
      this.hasEngineOpening ||= engine !== undefined && !engine.sid && !entry.websocket && sid !== undefined;
      const subprotocol = getHeader(recorded.headers, "sec-websocket-protocol") ?? "";
      const conversation = conversations.getOrInsertComputed(sid ?? entry, () => ({
        opener: entry,
        subprotocol,
        messages: [] as TimedMessage[],
      }));
      for (const message of messages) conversation.messages.push(message);
    }
    const reads = conversations.size ? this.#others.filter(readsByName) : [];
    const opened = [...conversations.values()].map(({ opener, subprotocol, messages }) => {
      const ordered = inOrder(opener.websocket ? messages : messages.sort((a, b) => a.time - b.time));
      const framing = framingOf(openingOf(ordered, opener.address.search, subprotocol));
      const transcript = new Transcript(ordered, timeline.timeOf(opener), framing, parser, labelOf(opener));
      return { opener, transcript };
    });
    for (const alike of Map.groupBy(opened, ({ opener: { address } }) => address.host + address.path).values())
      for (const call of callsAtLoad(alike.map(({ transcript }) => transcript))) call.isWrite = false;
    for (const { opener, transcript } of opened) {
      this.#byEntry.set(opener, transcript);
      timeline.chronicle.addMessages(transcript.sent.filter(({ isWrite }) => isWrite));
      tieToReads(transcript.received.filter(isPush), reads, timeline);
    }
  }

  #messagesOf(entry: Entry, recorded: RecordedResponse): TimedMessage[] {
    const start = this.timeline.timeOf(entry);
    if (recorded.messages) return recorded.messages.map(({ from, data, at }) => ({ from, data, time: start + at }));
    const { version = 4, sid } = engineRequestIn(entry.address.search) ?? {};
    if (entry.status !== 200) return [];
    return entry.method === "POST"
      ? packetsIn(String(entry.requestBodies[0] ?? ""), version).map((data) => ({ from: "client", data, time: start }))
      : packetsIn(recorded.body.toString(), version).map((data) => ({
          from: "server",
          data,
          // By an exporter's times, the opening can end after the next request has begun.
          time: sid ? start + entry.duration : start,
        }));
  }
}
