// The reads that tell a visitor from a signed-in user, such as `/me`.

import { plainValueOf } from "../../../messages/formats/fields.js";
import { LIMITS } from "../../../util/limits.js";
import type { Entry } from "../../har/entry.js";
import { namesIn } from "../sign-in-evidence.js";
import { hasGraphqlErrors, isRefusalStatus } from "../sign-ins.js";
import { isGivenSession } from "../signed-in.js";
import type { Traffic } from "../traffic.js";

/** A shorter name would be found in other values by chance. */
const SHORTEST_NAME = 3;

/** For each response of such a read, whether it let the client in. */
export type Admissions = Map<Entry, boolean>;

/** Such as `{"user": null}`, or an error in a 200. An empty list is a real response, so anything with a list is none. */
async function isBlank(entry: Entry, traffic: Traffic): Promise<boolean> {
  const { text, fields } = await traffic.responses.of(entry);
  const hasList = fields().some(({ name, value }) => name.includes("[") || value === "[]");
  const lacksSomething = fields().some(({ value = "" }) => /^(?:null|false|\{\}|"")$/.test(value));
  return !hasList && (lacksSomething || /^\s*(?:null|\{\s*\})?\s*$/.test(text));
}

/** Not every API says 401. Beside a response that gives a session, or names the user, a blank one is a visitor's too. */
async function judge(sequence: readonly Entry[], names: readonly string[], traffic: Traffic): Promise<Admissions> {
  const knowsUser = new Set<Entry>();
  for (const entry of sequence.filter(({ status }) => status < 300)) {
    const values = names.length ? (await traffic.responses.of(entry)).fields().map(plainValueOf) : [];
    if (isGivenSession(entry) || values.some((value) => names.includes(value.toLowerCase()))) knowsUser.add(entry);
  }
  async function isTurnedAway(entry: Entry): Promise<boolean> {
    if (isRefusalStatus(entry.status)) return true;
    if (knowsUser.has(entry)) return false;
    if (await hasGraphqlErrors(entry, traffic)) return true;
    return knowsUser.size > 0 && (entry.status >= 400 || isBlank(entry, traffic));
  }
  const verdicts: Admissions = new Map();
  for (const entry of sequence) verdicts.set(entry, !(await isTurnedAway(entry)));
  return verdicts;
}

/** One for each request that was both turned away and let in. `signIns` are in the order of time. */
export async function admissionsIn(
  sequences: readonly (readonly Entry[])[],
  signIns: readonly Entry[],
  traffic: Traffic,
): Promise<Admissions[]> {
  const names = signIns
    .flatMap((entry) => namesIn(traffic.meaningOf(entry).fields))
    .filter((name) => name.length >= SHORTEST_NAME && !/^(?:true|false|null)$/.test(name))
    .map((name) => name.toLowerCase());
  const found: Admissions[] = [];
  let budget = LIMITS.studiedResponses;
  for (const sequence of sequences) {
    const isWorthReading = signIns.length > 0 && sequence.length <= budget;
    if (isWorthReading) budget -= sequence.length;
    const verdicts = isWorthReading
      ? await judge(sequence, names, traffic)
      : new Map(sequence.map((entry) => [entry, !isRefusalStatus(entry.status)]));
    if (new Set(verdicts.values()).size > 1) found.push(verdicts);
  }
  return found;
}
