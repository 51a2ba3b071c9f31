import type { SentMessage } from "../../model/conversations/roles.js";
import { meaningOf, OWN_TIME_MS, type Transcript } from "../../model/conversations/transcript.js";
import type { ClientMessage } from "../../model/conversations/transcript-messages.js";
import type { MessageComparison } from "../../model/match/match.js";
import type { ParsedRequest } from "../../model/match/request/parsed-request.js";
import type { Binding } from "../../model/match/values/binding.js";
import type { Step } from "../../model/timeline/step.js";

const MOST_COMPARED_MESSAGES = 200;
const MOST_COMPARED_FIELDS = 100_000;

export interface MessageMatch {
  readonly recorded: ClientMessage;
  /** `next`: it is like no recorded message, and borrows the replies of the first that the client has not yet sent. */
  readonly kind: "same" | "nearest" | "next";
  readonly bindings: readonly Binding[];
  /** For the nearest, in words. */
  readonly differences?: string;
  /** A write that the client has not made, though the recorded message came after it. */
  readonly skipped?: Step | undefined;
}

/** What one connection has sent so far. */
export interface SentSoFar {
  has(recorded: ClientMessage): boolean;
  /** Which of several messages that mean the same is due. */
  due(recorded: readonly ClientMessage[]): ClientMessage;
  compare(recorded: ClientMessage, parsed: ParsedRequest): MessageComparison;
}

const matchers = new WeakMap<Transcript, MessageMatcher>();

/** Finds the recorded message that a client's message means. */
export class MessageMatcher {
  readonly #byMeaning: Map<string, ClientMessage[]>;
  readonly #byName: Map<string, ClientMessage[]>;

  private constructor(private readonly transcript: Transcript) {
    this.#byMeaning = Map.groupBy(transcript.sent, ({ meaning }) => meaning);
    this.#byName = Map.groupBy(transcript.sent, ({ parsed }) => parsed.name);
  }

  static of(transcript: Transcript): MessageMatcher {
    return matchers.getOrInsertComputed(transcript, () => new MessageMatcher(transcript));
  }

  alikeTo({ meaning }: ClientMessage): readonly ClientMessage[] {
    return this.#byMeaning.get(meaning) ?? [];
  }

  /** `parsed` is without the present time. Under a recorded clock, the client's own time is one of the recording's. */
  same(message: SentMessage, parsed: ParsedRequest, soFar: SentSoFar): MessageMatch | undefined {
    const { startedAt, endedAt } = this.transcript;
    const recording = { time: (startedAt + endedAt) / 2, slackMs: (endedAt - startedAt) / 2 + OWN_TIME_MS };
    const same =
      this.#byMeaning.get(meaningOf(parsed)) ??
      (this.#byName.has(parsed.name)
        ? this.#byMeaning.get(meaningOf(this.transcript.parse(message, recording)))
        : undefined);
    const recorded = same && soFar.due(same);
    return recorded && { recorded, kind: "same", bindings: soFar.compare(recorded, parsed).bindings() };
  }

  nearest({ parts }: SentMessage, parsed: ParsedRequest, soFar: SentSoFar): MessageMatch | undefined {
    const named = (parsed.name || parts.some(({ isJson }) => isJson) ? this.#byName.get(parsed.name) : undefined) ?? [];
    const most = Math.min(MOST_COMPARED_MESSAGES, Math.ceil(MOST_COMPARED_FIELDS / (parts.length + 1)));
    const candidates =
      named.length > most ? [...named.filter((one) => !soFar.has(one)), ...named].slice(0, most) : named;
    const [best] = candidates
      .map((recorded) => {
        const comparison = soFar.compare(recorded, parsed);
        // Of two that are about as near, one that has not been sent yet is the likelier.
        const distance = comparison.distance() + (soFar.has(recorded) ? 0.1 : 0);
        return { recorded, comparison, distance };
      })
      .sort((a, b) => a.distance - b.distance);
    if (!best) return undefined;
    const ofClient = this.transcript.idNames.client.slice(0, -1);
    const differences = best.comparison.differences
      .filter(({ bindings, askedFields }) => !bindings || !askedFields.every(({ name }) => ofClient.includes(name)))
      // A fresh value says least about why the reply may be wrong.
      .sort((a, b) => Number(!b.bindings) - Number(!a.bindings));
    const kind = differences.length ? "nearest" : "same";
    return {
      recorded: best.recorded,
      kind,
      bindings: best.comparison.bindings(),
      differences: best.comparison.describe(differences),
    };
  }

  /** A known framing has an error for what was not recorded. */
  next({ envelope }: SentMessage, soFar: SentSoFar): MessageMatch | undefined {
    const recorded = envelope
      ? undefined
      : this.transcript.sent.find((one) => !one.envelope && one.role !== "leave" && !soFar.has(one));
    return recorded && { recorded, kind: "next", bindings: [] };
  }
}
