import { verbIn } from "../../messages/protocols/rpc/verbs.js";
import { firstWhere } from "../../util/data.js";
import { type Cause, causesOf, EFFECT_WINDOW_MS } from "../timeline/causes.js";
import type { Step } from "../timeline/step.js";
import { kindOf } from "./messages.js";
import { type ClientMessage, isClientMessage, type ServerMessage } from "./transcript-messages.js";

// What each of a server's pushes must wait for.

/** Several calls in a row, followed by as many messages with nothing else to go by, got their replies in turn. */
export function pairInTurn(messages: readonly (ClientMessage | ServerMessage)[]): void {
  const sides = messages.map((message) => ("role" in message ? "c" : "s")).join("");
  for (const { 1: { length: count } = "", 2: { length: replies } = "", index } of sides.matchAll(/(c*)(s*)/g)) {
    if (count < 2 || replies !== count) continue;
    const calls = messages.slice(index, index + count) as ClientMessage[];
    const run = messages.slice(index + count, index + 2 * count) as ServerMessage[];
    const areAllCalls = calls.every(({ role, hasReply }) => role === "call" && !hasReply);
    const isPipelined =
      calls.every(mayCausePush) &&
      run.every(({ owner, isReply }) => !isReply && (!owner || (areAllCalls && owner.role === "subscribe"))) &&
      (run.at(-1)?.time ?? 0) - (calls[0]?.time ?? 0) <= EFFECT_WINDOW_MS;
    for (const [turn, push] of isPipelined ? run.entries() : [])
      push.cause = { step: calls[turn] as Step, isDirect: true };
  }
}

/** Nothing waits for a protocol's own leaving, since the protocol has its reply. */
function mayCausePush({ role, envelope }: ClientMessage): boolean {
  return !envelope || (role !== "leave" && role !== "goodbye");
}

/** A read that has its own reply doesn't make a subscription speak. */
function mayShowOnSubscription(step: Step): boolean {
  return !isClientMessage(step) || step.isWrite || (step.role === "call" && !step.hasReply);
}

function changesNothing(step: Step): boolean {
  if (!isClientMessage(step) || step.isWrite) return false;
  return step.role === "leave" || (step.role === "call" && (!!step.envelope || verbIn(step.name)?.effect === "read"));
}

/** What came long after a read didn't come of it, though it may have needed an earlier write or greeting. */
function withoutIdleRead(cause: Cause | undefined, changing: readonly Step[]): Cause | undefined {
  if (!cause || cause.isDirect || !changesNothing(cause.step)) return cause;
  const step = changing[firstWhere(changing, ({ time }) => time >= cause.step.time) - 1];
  return step && { step, isDirect: false };
}

/** The server's first word after a subscription may be the reply to that, though a write fell between them. */
function subscriptionJustBefore(
  time: number,
  previous: number,
  sent: readonly ClientMessage[],
): ClientMessage | undefined {
  const indexAfter = (moment: number): number => firstWhere(sent, (message) => message.time > moment);
  return sent
    .slice(indexAfter(Math.max(previous, time - EFFECT_WINDOW_MS)), indexAfter(time))
    .findLast(({ role }) => role === "subscribe");
}

/** `writes` are those on any socket or by any request while this conversation went on. */
export function tieToCauses(
  received: readonly ServerMessage[],
  sent: readonly ClientMessage[],
  writes: readonly Step[],
): void {
  const steps = [...new Set<Step>([...writes, ...sent.filter(mayCausePush)])].sort((a, b) => a.time - b.time);
  if (!steps.length) return;
  const forSubscriptions = steps.filter(mayShowOnSubscription);
  const changing = steps.filter((step) => !changesNothing(step));
  const pushes = received.filter(({ isReply }) => !isReply);
  for (const [owner, own] of Map.groupBy(pushes, (push) => push.owner)) {
    if (owner && owner.role !== "subscribe" && own.length === 1) continue;
    const among = owner?.role === "subscribe" ? forSubscriptions : writes;
    const indexAfter = (moment: number): number => firstWhere(among, ({ time }) => time > moment);
    const rivals = owner ? among.slice(indexAfter(owner.time), indexAfter(own.at(-1)?.time ?? 0)) : steps;
    const timed = rivals.length ? own.map((push) => ({ time: push.time, kind: kindOf(push), data: push.data })) : [];
    const causes = causesOf(timed, rivals);
    for (const [index, push] of own.entries()) push.cause ??= withoutIdleRead(causes[index], changing);
  }
  for (const [index, push] of received.entries())
    if (push.cause?.step.entry)
      push.owner ??= subscriptionJustBefore(push.time, received[index - 1]?.time ?? -Infinity, sent);
}
