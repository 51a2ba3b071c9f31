import { plainValueOf, withoutIndexes } from "../../messages/formats/fields.js";
import { timeIn } from "../../messages/formats/values/time.js";
import { isScalar, type MessagePart, type Side } from "../../messages/protocols/sockets/message-parts.js";
import { wordsOf } from "../../util/text.js";
import { hasToken } from "../match/request/tokens.js";
import { kindOf, NAMING_PART, type ReadMessage } from "./messages.js";

// In a protocol that is not known, the recording shows which part pairs a reply with its call.

type SidedMessage = ReadMessage & { readonly from: Side };

/** The name of the part that has a call's id, and of those in which the server repeats it. */
interface Pairing {
  readonly client: string;
  readonly server: readonly string[];
}

export interface IdNames {
  /** The last is a call's own id. Any others name the client, and are the same in all its calls. */
  readonly client: readonly string[];
  readonly server: ReadonlySet<string>;
}

const ID_NAME =
  /(?:^| )(?:ids?|ref|seq|sequence|rid|sid|cid|mid|reqid|nonce|tag|ack|tx|r|reply ?to|in reply to|subscription|subs?|methods|correlation|callback)$/;
/** An id is part of a message's envelope, which comes before or after what it carries. */
const MOST_PARTS_SEARCHED = 100;

const isIdName = ({ name }: MessagePart): boolean => ID_NAME.test(wordsOf(name).join(" ")) || /^\[[01]\]$/.test(name);

function outerParts({ parts }: ReadMessage): MessagePart[] {
  const isShort = parts.length <= 2 * MOST_PARTS_SEARCHED;
  return (isShort ? parts : [...parts.slice(0, MOST_PARTS_SEARCHED), ...parts.slice(-MOST_PARTS_SEARCHED)]).filter(
    isScalar,
  );
}

/** Counters go up by one, though heartbeats and other calls may take some of their numbers. */
function mayBeCallIds(values: readonly string[], messages: number): boolean {
  const numbers = values.map((value) => Number(/\d+$/.exec(value)?.[0]));
  if (values.every(hasToken) || numbers.some(Number.isNaN) || values.length === 1) return true;
  const distinct = [...new Set(numbers)];
  const isRising = distinct.every((number, index) => !index || number > (distinct[index - 1] as number));
  return (
    isRising &&
    ((distinct.at(-1) as number) - (distinct[0] as number) < messages || timeIn(String(distinct[0])) !== undefined)
  );
}

/** As in `{"op": "delete", "id": 7}`: the id is all that several calls of one kind say, and no counter began with it. */
function namesThings(name: string, calls: readonly ReadMessage[], wasGiven: boolean): boolean {
  const having = calls.filter(({ parts }) => parts.some((part) => part.name === name));
  const first = having[0]?.parts.find((part) => part.name === name);
  return (
    first !== undefined &&
    /^(?:\w+\.)?id$/.test(name) &&
    (wasGiven || (Number(plainValueOf(first)) > 2 && timeIn(plainValueOf(first)) === undefined)) &&
    new Set(having.map((call) => call.name)).size < having.length &&
    having.every(({ parts }) => parts.every((part) => part.name === name || NAMING_PART.test(part.name)))
  );
}

/** A call's id is one that the client says first, in a part with a fitting name, and that the server then repeats. */
function idsByName(messages: readonly SidedMessage[]): Pairing | undefined {
  const given = new Set<string>();
  /** For each value that the client chose, the names that it was under. */
  const chosen = new Map<string, Set<string>>();
  const values = new Map<string, string[]>();
  const echoes = new Map<string, Map<string, number>>();
  const identities = new Set<string>();
  const beganWithGiven = new Set<string>();
  for (const { from, parts } of messages) {
    for (const part of parts.filter((one) => isIdName(one) && isScalar(one))) {
      const value = plainValueOf(part);
      const namedValue = `${withoutIndexes(part.name).split(".").at(-1)} ${value}`;
      if (from === "server") {
        if (!chosen.has(value)) given.add(namedValue);
        for (const name of chosen.get(value) ?? []) {
          const counts = echoes.getOrInsertComputed(name, () => new Map<string, number>());
          counts.set(part.name, (counts.get(part.name) ?? 0) + 1);
        }
      } else if (!NAMING_PART.test(part.name) && !(part.name === "[0]" && /^[a-z]+$/i.test(value))) {
        if (given.has(namedValue) && (hasToken(value) || !values.has(part.name)) && part.name.includes("."))
          identities.add(part.name);
        if (given.has(namedValue) && !values.has(part.name)) beganWithGiven.add(part.name);
        chosen.getOrInsertComputed(value, () => new Set()).add(part.name);
        values.getOrInsert(part.name, []).push(value);
      }
    }
  }
  const sent = messages.filter(({ from }) => from === "client");
  const depth = (name: string): number => name.split(/[.[]/).length;
  const [client] = [...echoes.keys()]
    .filter((name) => !identities.has(name) && mayBeCallIds(values.get(name) ?? [], sent.length))
    .filter((name) => !namesThings(name, sent, beganWithGiven.has(name)))
    .sort(
      (a, b) =>
        Number(/^id$/.test(b)) - Number(/^id$/.test(a)) ||
        Number(/req|ref|seq|corr|call/i.test(b)) - Number(/req|ref|seq|corr|call/i.test(a)) ||
        depth(a) - depth(b),
    );
  if (client === undefined) return undefined;
  const counts = [...(echoes.get(client) ?? [])].sort(
    (a, b) => Number(b[0] === client) - Number(a[0] === client) || b[1] - a[1] || depth(a[0]) - depth(b[0]),
  );
  // A small number can also be the id of a thing in the reply, so it counts only at the reply's own level.
  const areSmall = (values.get(client) ?? []).some((value) => /^\d{1,6}$/.test(value));
  const best = counts[0]?.[0] ?? client;
  const server = counts
    .map(([name]) => name)
    .filter(
      (name) =>
        !areSmall ||
        name === best ||
        (depth(name) <= depth(best) && !/(?:^|\.)id$/.test(name)) ||
        /^(?:subs|methods)\[/.test(name),
    );
  return { client, server };
}

/** The part in which the server repeats most of a client's values, and whether calls were ever in flight together. */
function echoOf(name: string, messages: readonly SidedMessage[]): { in: string; count: number; overlaps: boolean } {
  const sent = new Map<string, number>();
  const echoes = new Map<string, { values: Set<string>; overlaps: boolean }>();
  for (const message of messages) {
    for (const part of outerParts(message)) {
      const value = plainValueOf(part);
      if (message.from === "client" && part.name === name) sent.set(value, sent.size + 1);
      if (message.from === "client" || !sent.has(value)) continue;
      const echo = echoes.getOrInsertComputed(part.name, () => ({ values: new Set<string>(), overlaps: false }));
      echo.overlaps ||= !echo.values.has(value) && sent.get(value) !== sent.size;
      echo.values.add(value);
    }
  }
  const [best] = [...echoes].sort((a, b) => b[1].values.size - a[1].values.size);
  return { in: best?.[0] ?? "", count: best?.[1].values.size ?? 0, overlaps: best?.[1].overlaps ?? false };
}

/** As `header.id` and `header.parent`: two places in an envelope that both sides put around what they say. */
function areSiblings(a: string, b: string): boolean {
  const [outerA, outerB] = [a, b].map((name) => /^.+\./.exec(name)?.[0]);
  return a !== b && outerA !== undefined && outerA === outerB;
}

/** Under any name: nearly every call has a new count or random value there, and nearly each comes back in one place. */
function idsByEcho(messages: readonly SidedMessage[]): Pairing | undefined {
  const calls = messages.filter(({ from }) => from === "client");
  const byName = new Map<string, { part: MessagePart; call: ReadMessage }[]>();
  for (const call of calls) for (const part of outerParts(call)) byName.getOrInsert(part.name, []).push({ part, call });
  const common = [...byName].filter(([, uses]) => uses.length >= Math.max(2, 0.6 * calls.length));
  for (const [name, uses] of common.slice(0, MOST_PARTS_SEARCHED)) {
    const values = uses.map(({ part }) => plainValueOf(part));
    const isCount =
      values.every((value) => /\d$/.test(value)) &&
      new Set(values.map((value) => value.replace(/\d+$/, ""))).size === 1 &&
      Number(/\d+$/.exec(values[0] ?? "")?.[0]) <= 2 + calls.length - uses.length &&
      mayBeCallIds(values, calls.length);
    if (new Set(values).size < values.length || !(isCount || values.every(hasToken))) continue;
    // If calls of one kind say nothing else, it is what they ask for.
    const rests = uses.map(({ call, part }) =>
      String(outerParts(call).flatMap((one) => (one === part ? [] : one.value))),
    );
    const echo = new Set(rests).size > 1 ? echoOf(name, messages) : undefined;
    // One kind of call, made one at a time, may as well name the things that it creates or changes.
    const isOfCall =
      echo?.overlaps || areSiblings(name, echo?.in ?? "") || new Set(uses.map(({ call }) => kindOf(call))).size > 1;
    if (echo && isOfCall && echo.count >= Math.max(2, 0.6 * uses.length)) return { client: name, server: [echo.in] };
  }
  return undefined;
}

/** The random values that every call has in the same place, such as the id of the client's session. */
function constantsOf(calls: readonly ReadMessage[]): MessagePart[] {
  const [first] = calls;
  const isInAll = ({ name, value }: MessagePart): boolean =>
    calls.every((call) => outerParts(call).some((part) => part.name === name && part.value === value));
  return first && calls.length > 1
    ? outerParts(first).filter((part) => hasToken(plainValueOf(part)) && isInAll(part))
    : [];
}

export function learnIdNames(messages: readonly SidedMessage[]): IdNames {
  const pairing = idsByName(messages) ?? idsByEcho(messages);
  if (!pairing) return { client: [], server: new Set() };
  const calls = messages.filter(
    ({ from, parts }) => from === "client" && parts.some(({ name }) => name === pairing.client),
  );
  const constants = constantsOf(calls).filter(({ name }) => name !== pairing.client);
  const values = new Set(constants.map(({ value }) => value));
  const echoes = (values.size ? messages : []).flatMap((message) =>
    message.from === "server" ? outerParts(message).filter(({ value }) => values.has(value)) : [],
  );
  return {
    client: [...constants.map(({ name }) => name), pairing.client],
    server: new Set([...pairing.server, ...echoes.map(({ name }) => name)]),
  };
}
