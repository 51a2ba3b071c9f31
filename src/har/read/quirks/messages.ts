import { type Data, itemsOf, numberOf, textOf, tryJson } from "../../../util/data.js";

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

/** The pieces of an event stream, each with the blank line that ends it. */
export function splitEvents(text: string): string[] {
  return text.split(/(?<=\n\r?\n|\r\r)/).filter(Boolean);
}

export function readEvents(raw: Data, body: Buffer, startedAt: number): RecordedMessage[] {
  const items = itemsOf(raw._eventSourceMessages);
  const times = items.map(clockFor(items, startedAt));
  if (!body.length)
    return items.map((item, index) => ({ from: "server", data: formatEvent(item), at: times[index] ?? 0 }));
  // The body also has comments and the like, which the list of events, and so their times, leave out.
  let seen = 0;
  return splitEvents(body.toString()).map((data) => {
    if (/^data\b/m.test(data)) seen++;
    return { from: "server", data, at: times[Math.min(seen, times.length) - 1] ?? 0 };
  });
}
