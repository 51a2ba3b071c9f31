// The JSON that the control API and `ls --json` give out. The inspector shares these types, so they import nothing.

export type Source = "file" | "har" | "derived" | "nearest" | "live" | "rule" | "miss";

/** One way in which a request differs from a recorded one. A side that lacks the field is null. */
export interface Difference {
  readonly field: string;
  readonly asked: string | null;
  readonly recorded: string | null;
}

/** A value of this run that stood for a recorded one. `asked` is null for a secret. */
export interface BindingListing {
  readonly field: string;
  readonly asked: string | null;
  readonly recorded: string;
  readonly evidence: string;
}

export interface EntryListing {
  file: string;
  index: number;
  method: string;
  url: string;
  status: number;
  mimeType: string;
  startedDateTime: string;
  replayable: boolean;
  problem: string | null;
}

export interface EntryUse extends EntryListing {
  hits: number;
  /** Set if the same request was recorded with several responses. `step` counts from 1. */
  sequence: { step: number; length: number; lastGivenTo: string[] } | null;
}

export interface ExchangeListing {
  id: number;
  method: string;
  url: string;
  status: number;
  source: Source;
  startedDateTime: string;
  /** Milliseconds until the response began. */
  time: number;
  mimeType: string;
  size: number;
  entry: { file: string; index: number } | null;
  why: string | null;
  /** The rules, replacements and plugins that made or changed the response. */
  edited?: string;
}

export interface MessageDetail {
  headers: (readonly [string, string])[];
  /** Null if it was not kept. */
  body: string | null;
  encoding: "utf8" | "base64";
  truncated: boolean;
}

export interface ExchangeDetail extends ExchangeListing {
  request: MessageDetail;
  response: MessageDetail;
  /** For a miss or a nearest match. */
  closest: { entry: EntryListing; requestBody: string | null; differences: readonly Difference[] }[];
  bindings: BindingListing[];
  /** Whether its entry reads, writes or is a beacon, and how that is known. */
  effect: string | null;
  /** The condition that holds for this request and its like. */
  when: Record<string, unknown> | null;
  /** The latest messages of a replayed socket. */
  messages: readonly MessageListing[];
  /** The command that copies the recorded body to a local file. */
  extract: string | null;
}

/** A response that is being held back. `waitsFor` is null if nothing in the recording will release it. */
export interface HeldListing {
  readonly session: string;
  readonly url: string;
  readonly what: string;
  readonly waitsFor: string | null;
}

/** A recorded write. `entry` is what `seek` takes. */
export interface StepListing {
  readonly entry: string;
  readonly method: string;
  readonly url: string;
  readonly operation: string;
  readonly evidence: string;
  readonly reached: boolean;
}

export interface MessageListing {
  readonly from: "client" | "server";
  /** Milliseconds after the socket opened. */
  readonly time: number;
  /** Its start, or for binary data its size. */
  readonly data: string;
  /** For a client's message. `next` is one that is like no recorded one; `none`, one with nothing left to stand for. */
  readonly match?: "same" | "nearest" | "next" | "none" | "heartbeat";
  readonly recorded?: string;
  readonly why?: string;
}

export interface Verification {
  /** Whether nothing missed and every rule's `expect` is met. */
  ok: boolean;
  misses: { method: string; url: string; why: string }[];
  failures: string[];
  /** The requests and socket messages that got a guess. They don't count against `ok`. */
  nearest: { method: string; url: string; why: string }[];
}

/** Requests that missed or were guessed in the same way. It is masked. */
export interface StatusRow {
  source: Source;
  status: number;
  method: string;
  url: string;
  operation: string | null;
  why: string;
  count: number;
}

export interface StatusListing {
  pid: number;
  /** How many recent requests there are in all. */
  requests: number;
  misses: StatusRow[];
  guesses: StatusRow[];
}

export interface CollectionListing {
  readonly host: string;
  /** Its first list, or its one URL. */
  readonly name: string;
  /** Null for a collection of one. */
  readonly key: string | null;
  readonly items: number;
  /** Whether the session has made a write that departs from the recording. */
  readonly isChanged: boolean;
  readonly learnt: readonly string[];
  readonly refused: readonly string[];
}

export interface CollectionsListing {
  readonly collections: readonly CollectionListing[];
  /** The lists that are no collection. */
  readonly refused: readonly { readonly host: string; readonly why: string }[];
}

/** The scenario that a client is in, and all that there are. */
export interface ScenarioListing {
  readonly name: string | null;
  readonly names: readonly string[];
}

/** A place in a text, with a little of what is around it. */
export interface Excerpt {
  readonly before: string;
  readonly match: string;
  readonly after: string;
}

/** A recorded response that has what was searched for. */
export interface SearchResult {
  readonly entry: string;
  /** For one call of a batch, its index. */
  readonly call: number | null;
  readonly method: string;
  readonly url: string;
  readonly status: number;
  readonly count: number;
  readonly excerpts: readonly Excerpt[];
}

/** Which response to change: that to a request in the journal, or an entry's. */
export interface ChangeTarget {
  readonly request?: number;
  readonly entry?: string;
  readonly call?: number | null;
}

/** A response as its source has it, before any rewriting. */
export interface Draft {
  readonly status: number;
  /** Null if it is no text, or was not kept. */
  readonly body: string | null;
  readonly mimeType: string;
  /** The condition of a rule for this request. */
  readonly when: Record<string, unknown>;
  /** Stands for the body, so that a save can tell whether its file has changed meanwhile. */
  readonly version: string;
}

/** What a save writes. */
export interface SaveListing {
  /** Of the body as it is saved. */
  readonly version: string;
  readonly file: string;
  readonly isNew: boolean;
  readonly config: string;
  /** What goes into the config, as JSON. */
  readonly additions: readonly string[];
}

export interface ChangeListing {
  readonly id: string;
  readonly kind: "rule" | "file";
  readonly what: string;
}

export interface ChangesListing {
  readonly changes: readonly ChangeListing[];
  /** Whether this is the inspector that can write files. */
  readonly canSave: boolean;
  /** Whether open pages load again by themselves. */
  readonly reloadsPages: boolean;
  /** The file that was removed last, and can be put back. */
  readonly undone: string | null;
  /** All that can be put back, the latest first. */
  readonly removed: readonly ChangeListing[];
}
