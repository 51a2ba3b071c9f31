import { hasData, splitEvents } from "../../../messages/formats/event-stream.js";
import { getHeader, type Headers } from "../../../messages/http/headers.js";
import { type Data, dataOf, itemsOf, numberOf, textOf, tryJson } from "../../../util/data.js";
import { errorIn } from "./diagnose.js";

export interface RecordedMessage {
  readonly from: "client" | "server";
  readonly data: string | Buffer;
  /** Milliseconds after the request began. */
  readonly at: number;
}

/** Chrome counts seconds since 1970, Playwright milliseconds, and others count from the start of the connection. */
function clockFor(items: Data[], startedAt: number): (item: Data) => number {
  const first = numberOf(items[0]?.time) ?? 0;
  const scale = first > 1e11 ? 1 : 1000;
  const sinceStart = first * scale - startedAt;
  const zero = sinceStart >= 0 && sinceStart < 86_400_000 ? startedAt : first * scale;
  return (item) => Math.max(0, (numberOf(item.time) ?? 0) * scale - zero);
}

/** Playwright attaches a WebSocket's messages as a file with one of them a line. */
export function attachedMessages(attached: Buffer): Data[] {
  return itemsOf(attached.toString().split("\n").map(tryJson));
}

export function readSocketMessages(raw: Data, startedAt: number, attached?: Buffer): RecordedMessage[] {
  const items = attached ? attachedMessages(attached) : itemsOf(raw._webSocketMessages);
  const clock = clockFor(items, startedAt);
  return items.flatMap((item): RecordedMessage[] => {
    const opcode = numberOf(item.opcode) ?? 1;
    if ((item.type !== "send" && item.type !== "receive") || (opcode !== 1 && opcode !== 2)) return [];
    const data = opcode === 2 ? Buffer.from(textOf(item.data), "base64") : textOf(item.data);
    return [{ from: item.type === "send" ? "client" : "server", data, at: clock(item) }];
  });
}

function formatEvent({ eventName, eventId, data }: Data): string {
  const oneLine = (value: unknown): string => textOf(value).replace(/[\r\n]/g, "");
  const name = eventName && eventName !== "message" ? `event: ${oneLine(eventName)}\n` : "";
  const id = oneLine(eventId) && `id: ${oneLine(eventId)}\n`;
  return `${name}${id}data: ${textOf(data).replace(/\r\n?|\n/g, "\ndata: ")}\n\n`;
}

/** `_eventTimes` lists runs such as `3@120`: three events that came 120 ms after the request began. */
function timesIn(runs: string, most: number): number[] {
  const times: number[] = [];
  for (const [, count, at] of runs.matchAll(/(\d+)@(\d+)/g))
    for (let left = Number(count); left > 0 && times.length < most; left--) times.push(Number(at));
  return times;
}

/**
 * Whether an entry says that its server ended its event stream. An exporter that keeps no list of events, as Playwright
 * doesn't, has a size for the body only once all of it has come.
 */
export function isEndedStream(raw: Data, headers: Headers): boolean {
  const response = dataOf(raw.response);
  const { text, _file } = dataOf(response.content);
  const hasList = Array.isArray(raw._eventSourceMessages) || raw._eventTimes !== undefined;
  // The recorder gives every body a length, also one that its client left. It is not Chrome, so it has no resource type.
  const isWhole = getHeader(headers, "content-length") !== undefined && (!hasList || raw._resourceType !== undefined);
  const hasSize = !hasList && Boolean(text || _file) && (numberOf(response.bodySize) ?? 0) > 0;
  return raw._streamEnded === true || ((isWhole || hasSize) && !errorIn(raw));
}

export function readEvents(raw: Data, body: Buffer, startedAt: number): RecordedMessage[] {
  const items = itemsOf(raw._eventSourceMessages);
  const times = items.length ? items.map(clockFor(items, startedAt)) : timesIn(textOf(raw._eventTimes), body.length);
  if (!body.length)
    return items.map((item, index) => ({ from: "server", data: formatEvent(item), at: times[index] ?? 0 }));
  // The body also has comments and the like, which the list of events, and so their times, leave out.
  let seen = 0;
  return Array.from(splitEvents(body.toString()), (data) => {
    if (hasData(data)) seen++;
    return { from: "server", data, at: times[Math.min(seen, times.length) - 1] ?? 0 };
  });
}
