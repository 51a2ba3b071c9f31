import type { Data } from "../../util/data.js";
import { wordsOf } from "../../util/text.js";

// The words in which a server says that a client has asked too often.

/** A limit, and a word for having passed it, in either order. */
const LIMIT = "(?:limits?|quota)";
const PASSED = "(?:exceed(?:ed|s)?|reached|hit|over|exhausted)";
const SAYS_LIMIT = new RegExp(
  `\\b(?:(?:rate|requests?|quer(?:y|ies)|calls?|api|usage|daily|monthly|user) ${LIMIT}|quota|throughput|requests)\\b.{0,40}\\b${PASSED}\\b` +
    `|\\b${PASSED}\\b.{0,40}\\b(?:(?:rate|requests?|quer(?:y|ies)|calls?|api|usage|daily|monthly) ${LIMIT}|quota)\\b` +
    "|\\brate ?limit(?:ed| error)\\b|\\bthrottl(?:ed|ing)\\b|\\btoo many requests\\b|\\bcode slow down\\b",
);
/** "25 requests per day", "5 API calls a minute" or "1 req/s". */
const RATE =
  /\d (?:\w+ )?(?:req(?:uest)?s?|calls?|quer(?:y|ies)|credits?|lookups?)(?: (?:per|an?|each|every) | ?\/ ?)(?:\d+ )?(?:s|sec|second|min|minute|h|hour|day|month)s?\b/i;
/** The members in which a server speaks for itself, and those that only go with them. */
const NOTE = /^(?:(?:error|status) )?(?:message|msg|note|notice|info|information|warning|detail|reason|error)$/;
const ENVELOPE = /^(?:status|code|status code|error code|success|ok|response|type|timestamp|documentation url)$/;
const LONGEST_NOTE = 600;
const SHORTEST_SENTENCE = 5;

/** However it is spelled: `OVER_QUERY_LIMIT`, `RequestLimitExceeded` or a sentence. */
export const saysLimit = (text: string): boolean => SAYS_LIMIT.test(wordsOf(text).join(" "));

/** Some servers don't say that the limit was passed, and only give it: "The limit is 25 requests per day." */
export const statesRate = (note: string): boolean => RATE.test(note) && wordsOf(note).length >= SHORTEST_SENTENCE;

export const isNoteName = (name: string): boolean => NOTE.test(wordsOf(name).join(" "));

const isBlank = (value: unknown): boolean => !value || (typeof value === "object" && !Object.keys(value).length);

/** The text of a body that is one line, or an object with nothing but a message. Empty if it has data, or says that all went well. */
export function noteIn(body: string | Data): string {
  if (typeof body === "string") return body.length <= LONGEST_NOTE && /^\p{L}[^\n<{=]*$/u.test(body.trim()) ? body : "";
  const members = Object.entries(body).map(([name, value]) => ({ name: wordsOf(name).join(" "), value }));
  const notes = members.filter(({ name, value }) => NOTE.test(name) && typeof value === "string");
  const isEnvelope = ({ name, value }: (typeof members)[number]): boolean =>
    isBlank(value) || (ENVELOPE.test(name) && !/^(?:true|ok|success)$/i.test(String(value)));
  return members.every((member) => notes.includes(member) || isEnvelope(member))
    ? notes.map(({ value }) => value).join(" ")
    : "";
}
