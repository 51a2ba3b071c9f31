import { Areas, type Learner } from "../collections/areas.js";
import { LearningThreads } from "../collections/thread/threads.js";
import type { Settings } from "../config/settings.js";
import { callsOf } from "../har/batch-calls.js";
import type { Entry } from "../har/entry.js";
import { NO_BYTES } from "../http/request.js";
import { Masker, type MaskOptions } from "../mask/masker.js";
import { RecordingIndex } from "../match/index.js";
import { Sessions } from "../session/sessions.js";
import { Transcripts } from "../sockets/recorded/transcripts.js";
import { MessageLogs } from "../sockets/replay/message-log.js";
import { Reads } from "../timeline/items/reads.js";
import { study } from "../timeline/study/study.js";
import { once } from "../util/lazy.js";
import { Callers } from "./callers.js";
import { ResponseCache } from "./response-cache.js";

export type ArchiveOptions = Pick<Settings, "matching" | "sequence" | "cache" | "redact"> &
  Partial<Pick<Settings, "collections">>;

/** For a command that only reads HARs: it has no log, and compares no masks. */
const WITHOUT_CLIENTS = { maskKey: () => NO_BYTES, notify(): void {} };

/** The entries of all loaded HARs, with what is replaced together with them: their index, responses and sessions. */
export class Archive extends RecordingIndex {
  entries: Entry[];
  readonly sessions: Sessions;
  readonly responseCache: ResponseCache;
  readonly transcripts: Transcripts;
  readonly reads: Reads;
  readonly areas: Areas;
  /** A text for people to read, with masks in the place of secrets. */
  readonly conceal: (text: string) => string;
  readonly callers: Callers = new Callers(this);
  readonly logs = new MessageLogs();
  /** Whether `study` has finished. */
  isStudied = false;

  constructor(
    entries: readonly Entry[],
    readonly options: ArchiveOptions,
    {
      maskKey,
      notify,
      learner = new LearningThreads(),
    }: Pick<MaskOptions, "maskKey"> & Pick<Sessions, "notify"> & { learner?: Learner } = WITHOUT_CLIENTS,
  ) {
    const inOrder = entries.toSorted((a, b) => a.startedAt - b.startedAt);
    const masks = { redact: options.redact, maskKey };
    super(inOrder, options.matching, masks);
    this.entries = inOrder;
    const masker = new Masker(masks);
    this.conceal = (text) => masker.text(text);
    this.sessions = new Sessions(this.timeline, options.sequence, (message) => notify(this.conceal(message)));
    this.transcripts = new Transcripts(this.timeline, this.parser);
    if (options.sequence === "timeline") for (const entry of this.entries) this.transcripts.add(entry);
    this.reads = new Reads(() => this.#withCalls(), this.timeline);
    const declarations = Array.isArray(options.collections) ? options.collections : [];
    this.areas = new Areas(() => this.entries, {
      parser: this.parser,
      timeline: this.timeline,
      study: this.study,
      declarations,
      learner,
      notify: this.sessions.notify,
    });
    this.responseCache = new ResponseCache(options.cache, (html) => this.notePage(html));
  }

  /** Reads the responses that tell writes and long polls from other requests. It is done once, when that first matters. */
  readonly study = once(async (): Promise<void> => {
    await this.transcripts.catchUp();
    await study(this.#withCalls(), await this.transcripts.pushFeeds(), this.timeline);
    this.isStudied = true;
  });

  #withCalls(): Entry[] {
    return this.entries.flatMap((entry) => [entry, ...callsOf(entry)]);
  }

  add(entry: Entry, replaced: readonly Entry[]): void {
    if (replaced.length) this.entries = this.entries.filter((other) => !replaced.includes(other));
    this.entries.push(entry);
    this.index(entry, replaced);
    if (this.options.sequence === "timeline") this.transcripts.add(entry);
  }
}
