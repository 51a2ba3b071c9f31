import { readBodyText } from "../../messages/formats/charset.js";
import { Json } from "../../messages/formats/json/tree.js";
import { beginsLike, parsePathTemplate } from "../../messages/http/path-template.js";
import { messageOf } from "../../util/errors.js";
import { once } from "../../util/lazy.js";
import { formatBytes, LIMITS } from "../../util/limits.js";
import { inSlices } from "../../util/turns.js";
import { callsOf } from "../har/batch-calls.js";
import { type Entry, isUsable } from "../har/entry.js";
import { readOwnResponse } from "../har/response.js";
import type { RecordingIndex } from "../match/index.js";
import { UNKNOWN } from "../timeline/effects.js";
import { callOf } from "./call.js";
import type { Declaration } from "./learn/find.js";
import type { Learnt } from "./learn/learn.js";
import type { Exchange } from "./model.js";

/** A path with more names below it than this has ids there, and belongs together. */
const MOST_BRANCHES = 50;

/** Runs the learner where the host sees fit. It rejects with the reason why there is no result. */
export interface Learner {
  readonly isClosed?: boolean;
  learn(exchanges: readonly Exchange[], declarations: readonly Declaration[]): Promise<Learnt>;
}

/** For a host with no threads. Nothing can stop it. */
export const IN_THIS_THREAD: Learner = {
  learn: async (exchanges, declarations) => (await import("./learn/learn.js")).learn(exchanges, declarations),
};

export interface Lessons extends Learnt {
  readonly exchanges: ReadonlyMap<Entry, Exchange>;
}

interface AreaContext extends Pick<RecordingIndex, "parser" | "timeline"> {
  readonly declarations: readonly Declaration[];
  study(): Promise<void>;
  readonly budget: { bytes: number };
  readonly learner: Learner;
  notify(message: string): void;
}

const isOfApi = (entry: Entry): boolean =>
  entry.method === "GET"
    ? entry.mediaType.endsWith("json")
    : !/^(?:OPTIONS|HEAD)$/.test(entry.method) && !entry.isPing && !entry.isPage;

const stepOf = (path: string, depth: number): string => path.split("/", depth + 1)[depth] ?? "";

/** The API calls below one path of a host. They are few enough to be read and learnt together. */
export class Area {
  lessons: Lessons | undefined;
  /** Set if there is too much here, by the next step of the path. */
  readonly #parts: Map<string, Area> | undefined;
  readonly #firstSteps = once(() => new Set(this.entries.map(({ address }) => stepOf(address.path, 1))));
  /** Those that may be writes, in the order of time. */
  readonly writes = once(() => this.entries.filter((entry) => this.context.timeline.isWrite(entry)));

  constructor(
    readonly host: string,
    private readonly entries: readonly Entry[],
    private readonly context: AreaContext,
    private readonly depth = 1,
  ) {
    const fits =
      entries.length <= LIMITS.learntEntriesAtOnce &&
      entries.reduce((sum, { length }) => sum + length, 0) <= LIMITS.learntBytesAtOnce;
    const parts = new Map<string, Entry[]>();
    for (const entry of fits ? [] : entries) {
      parts.getOrInsert(stepOf(entry.address.path, depth), []).push(entry);
      if (parts.size > MOST_BRANCHES) break;
    }
    if (!fits && parts.size <= MOST_BRANCHES && !parts.has(""))
      this.#parts = new Map([...parts].map(([step, some]) => [step, new Area(host, some, context, depth + 1)]));
  }

  mayHave(path: string): boolean {
    const step = stepOf(path, 1);
    const isDeclared = ({ list, item = list }: Declaration): boolean =>
      stepOf(item, 1) === step && this.#firstSteps().has(stepOf(list, 1));
    return (
      this.#firstSteps().has(step) ||
      this.#firstSteps().has(`${step}.json`) ||
      this.context.declarations.some(isDeclared)
    );
  }

  at(path: string): Area | undefined {
    return this.#parts ? this.#parts.get(stepOf(path, this.depth))?.at(path) : this;
  }

  all(): Area[] {
    return this.#parts ? [...this.#parts.values()].flatMap((part) => part.all()) : [this];
  }

  readonly learn = once(async (): Promise<void> => {
    const { timeline, study, budget } = this.context;
    // The lists and the writes say the most, in case there is more than can be read.
    const rankOf = (entry: Entry): number =>
      Number(entry.method === "GET" && stepOf(entry.address.path, this.depth) !== "");
    const chosen = this.entries.toSorted((a, b) => rankOf(a) - rankOf(b)).slice(0, LIMITS.learntEntriesAtOnce);
    if (chosen.some((entry) => timeline.effectOf(entry) === UNKNOWN)) await study();
    const exchanges: Exchange[] = [];
    let [bytes, read] = [0, 0];
    const pause = inSlices();
    for (const entry of chosen) {
      await pause();
      if (entry.length > Math.min(LIMITS.learntBytesAtOnce - bytes, budget.bytes - bytes)) continue;
      read++;
      const calls = callsOf(entry);
      for (const one of calls.length ? calls : [entry]) {
        const exchange = await this.#exchangeOf(one);
        bytes += (exchange?.text.length ?? 0) + (one.requestBodies[0]?.length ?? 0);
        if (exchange) exchanges.push(exchange);
      }
    }
    budget.bytes -= bytes;
    const { collections, refused } = await this.#learnInTime(exchanges.sort((a, b) => a.time - b.time));
    const unread = this.entries.length - read;
    const limit = `${unread} of the calls to ${this.host} were not read, since at most ${LIMITS.learntEntriesAtOnce} calls and ${formatBytes(LIMITS.learntBytesAtOnce)} are learnt together`;
    this.lessons = {
      collections,
      refused: unread ? [...refused, limit] : refused,
      exchanges: new Map(exchanges.map((one) => [one.entry, one])),
    };
  });

  /** If that fails, the declared collections get a try of their own. */
  async #learnInTime(exchanges: readonly Exchange[]): Promise<Learnt> {
    const { learner, declarations, notify } = this.context;
    try {
      return await learner.learn(exchanges, declarations);
    } catch (error) {
      if (learner.isClosed) return { collections: [], refused: [] };
      const paths = declarations.flatMap(({ list, item = list }) => [list, item]).map(parsePathTemplate);
      const declared = exchanges.filter(({ call }) => paths.some((path) => beginsLike(path, call.steps)));
      const isFewer = declared.length > 0 && declared.length < exchanges.length;
      const rest = isFewer ? await learner.learn(declared, declarations).catch(() => undefined) : undefined;
      const place = this.host + (this.entries[0]?.address.path.split("/", this.depth).join("/") ?? "");
      const why = `${rest ? "only the declared" : "no"} collections were learnt from the calls to ${place}, since ${messageOf(error)}`;
      notify(
        `${why.replace(/^./, (first) => first.toUpperCase())}. The other calls are replayed as with "collections": false. To learn a collection there, declare it in "collections", or drop other calls with "server-replay edit --drop".`,
      );
      return { collections: rest?.collections ?? [], refused: [why, ...(rest?.refused ?? [])] };
    }
  }

  async #exchangeOf(entry: Entry): Promise<Exchange | undefined> {
    const { parser, timeline } = this.context;
    // A sign-in may look like an edit of the user, but only its recorded response lets a client in.
    const evidence = timeline.isWrite(entry) ? timeline.signedIn.evidenceFor(entry) : undefined;
    const addsUser = evidence === "maybe-password" && entry.status === 201;
    if (evidence && !addsUser) return undefined;
    const [parsed] = parser.ofEntry(entry);
    // A request with no type of content had no body to lose.
    const isLost = parsed?.bodyUnknown && entry.method !== "DELETE" && /^content-type:/m.test(entry.requestHeaders);
    const call =
      parsed && !isLost && !parsed.isTransport && callOf(entry.method, entry.address, parsed, entry.requestBodies[0]);
    const response = call && (await readOwnResponse(entry).catch(() => undefined));
    if (!call || !response || response.messages || response.body.length > LIMITS.learntBytesAtOnce) return undefined;
    const text = readBodyText(response.body, entry.mediaType)?.text ?? "";
    const start = timeline.timeOf(entry) + (entry.call?.index ?? 0) / 1e6;
    return {
      entry,
      call,
      text,
      status: response.status,
      headers: response.headers,
      body: Json.parse(text),
      time: start,
      end: start + entry.duration,
      mayRead: timeline.mayBeRead(entry),
      mayWrite: timeline.isWrite(entry),
    };
  }
}

/** A recording's APIs, by host. Nothing is read until a client leaves the recording. */
export class Areas {
  readonly #byHost: () => Map<string, Area>;

  constructor(entries: () => readonly Entry[], context: Omit<AreaContext, "budget">) {
    const shared = { ...context, budget: { bytes: LIMITS.learntBytes } };
    this.#byHost = once(() => {
      const calls = entries().filter((entry) => isOfApi(entry) && isUsable(entry) && !entry.websocket);
      return new Map(
        [...Map.groupBy(calls, ({ address }) => address.host)].map(([host, all]) => [
          host,
          new Area(host, all, shared),
        ]),
      );
    });
  }

  /** With `anyHost`, another host's will do if this one has no such API. */
  at(host: string, path: string, anyHost = false): Area | undefined {
    const hosts = this.#byHost();
    const own = hosts.get(host);
    const found = own?.mayHave(path)
      ? own
      : anyHost
        ? [...hosts.values()].find((other) => other.mayHave(path))
        : undefined;
    return found?.at(path);
  }

  async learnAll(): Promise<Area[]> {
    const areas = [...this.#byHost().values()].flatMap((area) => area.all());
    for (const area of areas) await area.learn();
    return areas;
  }
}
