// What the study of a recording's responses finds. It is plain data that never changes, and names entries and steps by id.

import type { EntryId } from "../har/entry.js";
import type { StepId } from "./step.js";

/** The evidence that needs no more than its code. */
export type OwnEvidence =
  | "declared"
  | "safe-method"
  | "unsafe-method"
  | "method-override"
  | "protocol"
  | "transport"
  | "no-cors"
  | "created"
  | "redirects"
  | "repeated-list"
  | "long-poll"
  | "renews-session"
  | "returns-what-it-sent"
  | "unknown";

/** How it is known what a request does. `describe.ts` has the words for each code. */
export type Evidence =
  | { readonly code: OwnEvidence }
  | { readonly code: "like"; readonly step: StepId }
  | { readonly code: "own-url-changed"; readonly entry: string }
  | { readonly code: "pushed"; readonly field: string }
  | {
      readonly code: "shows-in-change" | "shows-on-page" | "new-in-list";
      readonly field: string;
      readonly entry: string;
    };

/** What a request does to the server's state. A beacon changes nothing that the app reads. */
export interface Effect {
  readonly kind: "read" | "write" | "beacon";
  readonly evidence: Evidence;
}

/** The requests that are not proven to write. */
export interface UnprovenFacts {
  /** All of them: unknown POSTs, chatter, and writes that the server refused. */
  readonly steps: ReadonlySet<StepId>;
  /** Those that a read or a push waits for. The others have no effect. */
  readonly awaited: ReadonlySet<StepId>;
  /** For a response that changed directly after some of them, those. Any one releases it. */
  readonly gates: ReadonlyMap<EntryId, readonly StepId[]>;
  /** Those that got a bare acknowledgement, and so are no reads. */
  readonly acknowledged: ReadonlySet<StepId>;
  /** Those that got a list, as a search does. */
  readonly listing: ReadonlySet<StepId>;
}

/** What the polls of one feed have in common, once their cursors and times are left out. */
export interface Topic {
  /** The ids of the fields that are cursors. */
  readonly cursors: ReadonlySet<string>;
  readonly key: string;
}

/** A chain of requests that the server kept open until it had something to say. */
export interface Feed {
  readonly operation: string;
  /** A declared feed has none, since the config says which requests it has. */
  readonly topic: Topic | undefined;
  readonly evidence:
    | { readonly code: "declared" }
    | { readonly code: "open-at-end"; readonly poll: EntryId }
    | { readonly code: "woken"; readonly poll: EntryId; readonly write: StepId };
  /** Set if slow requests that were cut off by the end of the recording would look the same. No response then waits longer than it did. */
  readonly isTentative: boolean;
}

export interface LongPoll {
  readonly feed: Feed;
  /** The write that ended it. */
  readonly cause: StepId | undefined;
  /** Whether the server kept it waiting, rather than having a response at hand. */
  readonly waited: boolean;
}

/** A request after which a client is signed in, or out. An exchange trades what a sign-in elsewhere gave for a session. */
export interface Turn {
  readonly kind: "sign-in" | "exchange" | "refresh" | "sign-out";
  readonly time: number;
}

/** Who was let in to an app's API, and when. It spans all hosts, since an app may sign in at one and call another. */
export interface AccessFacts {
  /** In the order of time. */
  readonly turns: ReadonlyMap<EntryId, Turn>;
  /** Of the reads that depend on being signed in, the responses that a visitor got. */
  readonly forVisitors: ReadonlySet<EntryId>;
  /** The reads that gave out a token which a sign-in or a write then sent back, as for CSRF. */
  readonly tokenSources: ReadonlySet<EntryId>;
}

export interface TimelineFacts {
  /** For each POST that says nothing by itself, and that the rest of the recording explains. */
  readonly effects: ReadonlyMap<EntryId, Effect>;
  readonly unproven: UnprovenFacts;
  readonly longPolls: ReadonlyMap<EntryId, LongPoll>;
  readonly possibleLongPolls: ReadonlySet<EntryId>;
  /** The sign-outs that only the pages around them show. */
  readonly signOuts: ReadonlySet<EntryId>;
  readonly access: AccessFacts;
}

/** Until a recording has been studied, and for what is recorded later, an unknown POST counts as a write. */
export const NO_FACTS: TimelineFacts = {
  effects: new Map(),
  unproven: { steps: new Set(), awaited: new Set(), gates: new Map(), acknowledged: new Set(), listing: new Set() },
  longPolls: new Map(),
  possibleLongPolls: new Set(),
  signOuts: new Set(),
  access: { turns: new Map(), forVisitors: new Set(), tokenSources: new Set() },
};
