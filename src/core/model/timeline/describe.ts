// What is known of an entry, in words, for `ls`, the log and the inspector.

import type { Entry } from "../har/entry.js";
import { SAFE_METHOD, UNKNOWN } from "./effects.js";
import type { Feed, OwnEvidence } from "./facts.js";
import type { Timeline } from "./timeline.js";

const WORDS: Record<Exclude<OwnEvidence, "unsafe-method">, string> = {
  declared: "the config says so",
  "safe-method": "its method is safe",
  "method-override": "its method override says so",
  protocol: "its protocol says so",
  transport: "it only carries messages",
  "no-cors": "the page can't read its response",
  created: "its status is 201 Created",
  redirects: "it redirects, as a saved form does",
  "repeated-list": "it returned the same list twice in a row",
  "long-poll": "it is a long poll",
  "renews-session": "it only renews the session",
  "returns-what-it-sent": "its response is what it sent, as an item with an id",
  unknown: "unknown",
};

export function describeEvidence(entry: Entry, timeline: Timeline): string {
  const { evidence } = timeline.effectOf(entry);
  switch (evidence.code) {
    case "unsafe-method":
      return `it is a ${entry.method}`;
    case "like":
      return `it is like ${timeline.chronicle.stepWithId(evidence.step)?.describe()}`;
    case "own-url-changed":
      return `a read of its own URL then changed, in ${evidence.entry}`;
    case "pushed":
      return `the server then pushed its ${evidence.field || "body"}`;
    case "shows-in-change":
      return `its ${evidence.field || "body"} shows in what changed in ${evidence.entry}`;
    case "shows-on-page":
      return `its ${evidence.field || "body"} first shows on the next page, ${evidence.entry}`;
    case "new-in-list":
      return `its ${evidence.field || "body"} is new in the list of ${evidence.entry}`;
    default:
      return WORDS[evidence.code];
  }
}

export function describeFeed({ evidence }: Feed, { chronicle }: Timeline): string {
  if (evidence.code === "declared") return WORDS.declared;
  const reason =
    evidence.code === "woken"
      ? `waited for ${chronicle.stepWithId(evidence.write)?.describe()}`
      : "was still open when the recording ended";
  return `each request starts as the last ends, and ${evidence.poll} ${reason}`;
}

/** What an entry does, and how that is known; undefined for a plain read. */
export function describeEffect(entry: Entry, timeline: Timeline): string | undefined {
  const poll = timeline.longPollOf(entry);
  if (poll) return `a long poll: ${describeFeed(poll.feed, timeline)}`;
  const effect = timeline.effectOf(entry);
  if (effect === SAFE_METHOD || !entry.address.host) return undefined;
  const turn = effect === UNKNOWN ? timeline.turnOf(entry) : undefined;
  if (turn) return turn === "sign-out" ? "a sign-out" : "a sign-in";
  const step = timeline.writeOf(entry);
  const described =
    effect === UNKNOWN
      ? "unknown: nothing shows whether it writes"
      : `a ${effect.kind}: ${describeEvidence(entry, timeline)}`;
  if (!step || !timeline.unproven.steps.has(step.id)) return described;
  return `${described}, ${timeline.unproven.awaited.has(step.id) ? "but what changed directly after it waits for it" : "and nothing waits for it"}`;
}
