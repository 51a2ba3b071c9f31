import { type Entry, entryUrl, requestHeadersOf } from "../har/entry.js";
import type { RecordedMessage } from "../har/quirks/messages.js";
import type { RecordedResponse } from "../har/response.js";

// An event may have an id. A client that connects again sends the last one that it saw, and expects what came after it.

export const LAST_EVENT_ID = "last-event-id";

/** As a header carries it: Node reads a header's UTF-8 bytes as Latin-1, while exporters decode them. */
const spellingsOf = (id: string): string[] => [id, Buffer.from(id).toString("latin1")];

function idOf({ data }: RecordedMessage): string | undefined {
  const line = [...String(data).matchAll(/^id(?:: ?(.*))?$/gm)].at(-1);
  return line && (line[1] ?? "").trim();
}

/** The id with which an entry's client connected again; undefined for a first connection. */
export function resumedAt(entry: Entry): string | undefined {
  return entry.requestHeaders.includes(`${LAST_EVENT_ID}:`) ? requestHeadersOf(entry)[LAST_EVENT_ID] : undefined;
}

export function isSameId(recorded: string | undefined, sent: string | undefined): boolean {
  return recorded !== undefined && sent !== undefined && spellingsOf(recorded).includes(sent);
}

/** Whether its server ended a stream, or else its client came back for the rest, as one of the `reconnections`. */
export function hasEnded(
  entry: Entry,
  { ended, messages = [] }: RecordedResponse,
  reconnections: readonly Entry[],
): boolean {
  const later = reconnections.filter((one) => one.startedAt > entry.startedAt && entryUrl(one) === entryUrl(entry));
  if (ended || !later.length) return ended;
  const last = messages.findLast((event) => idOf(event) !== undefined);
  const lastId = last ? idOf(last) : resumedAt(entry);
  return later.some((one) => isSameId(lastId, resumedAt(one)));
}

/** How many of a stream's events a client has had if `id` is the last that it saw. Undefined if none has that id. */
export function eventsUpTo(id: string, { messages = [] }: RecordedResponse, isEnded: boolean): number | undefined {
  const ids = messages.map(idOf);
  const index = ids.findLastIndex((one) => isSameId(one, id));
  if (index < 0) return undefined;
  // Events with no id leave the client's as it is, so one that read to the end has had them too.
  return isEnded && ids.slice(index + 1).every((one) => one === undefined) ? ids.length : index + 1;
}
