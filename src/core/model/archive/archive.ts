import type { Settings } from "../../config/settings.js";
import { NO_BYTES } from "../../messages/http/request.js";
import { Masker, type MaskOptions } from "../../messages/mask/masker.js";
import { once } from "../../util/lazy.js";
import { Areas, IN_THIS_THREAD, type Learner } from "../collections/areas.js";
import { Transcripts } from "../conversations/transcripts.js";
import { callsOf } from "../har/batch-calls.js";
import type { Entry } from "../har/entry.js";
import { type Model, RecordingIndex } from "../match/index.js";
import { Reads } from "../timeline/items/reads.js";
import { study } from "../timeline/study/study.js";
import { Callers } from "./callers.js";
import { ResponseCache } from "./response-cache.js";

export type ArchiveOptions = Pick<Settings, "matching" | "sequence" | "cache" | "redact"> &
  Partial<Pick<Settings, "collections">>;

/** What an archive takes from the server. A command that only reads HARs has no log, and compares no masks. */
export interface ArchiveServices extends Partial<Pick<MaskOptions, "maskKey">> {
  readonly learner?: Learner;
  notify?(message: string): void;
}

/** The entries of all loaded HARs, and all that follows from them alone. It knows nothing of what clients have done. */
export class Archive extends RecordingIndex {
  entries: Entry[];
  readonly responseCache: ResponseCache;
  readonly transcripts: Transcripts;
  readonly reads: Reads;
  readonly areas: Areas;
  /** A text for people to read, with masks in the place of secrets. */
  readonly conceal: (text: string) => string;
  readonly callers: Callers = new Callers(this);

  constructor(
    entries: readonly Entry[],
    readonly options: ArchiveOptions,
    { maskKey = () => NO_BYTES, notify, learner = IN_THIS_THREAD }: ArchiveServices = {},
    model?: Model,
  ) {
    const inOrder = entries.toSorted((a, b) => a.startedAt - b.startedAt);
    const masks = { redact: options.redact, maskKey };
    super(inOrder, options.matching, masks, model);
    this.entries = inOrder;
    const masker = new Masker(masks);
    this.conceal = (text) => masker.text(text);
    this.transcripts = new Transcripts(this.timeline, this.parser);
    if (options.sequence === "timeline") for (const entry of this.entries) this.transcripts.add(entry);
    this.reads = new Reads(() => this.withCalls(), this.timeline);
    const declarations = Array.isArray(options.collections) ? options.collections : [];
    this.areas = new Areas(() => this.entries, {
      parser: this.parser,
      timeline: this.timeline,
      study: this.study,
      declarations,
      learner,
      notify: (message) => notify?.(this.conceal(message)),
    });
    this.responseCache = new ResponseCache(options.cache, (html) => this.notePage(html));
  }

  get isStudied(): boolean {
    return this.timelineFacts !== undefined;
  }

  /** Reads the responses that tell writes and long polls from other requests. It is done once, when that first matters. */
  readonly study = once(async (): Promise<void> => {
    await this.transcripts.catchUp();
    this.timelineFacts ??= await study(this.withCalls(), await this.transcripts.pushFeeds(), this.timeline.chronicle);
  });

  /** The entries, and each call of a batch. */
  withCalls(): Entry[] {
    return this.entries.flatMap((entry) => [entry, ...callsOf(entry)]);
  }

  add(entry: Entry, replaced: readonly Entry[]): void {
    if (replaced.length) this.entries = this.entries.filter((other) => !replaced.includes(other));
    this.entries.push(entry);
    this.index(entry, replaced);
    if (this.options.sequence === "timeline") this.transcripts.add(entry);
  }
}
