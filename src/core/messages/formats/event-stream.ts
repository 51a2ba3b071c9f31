const ERROR_EVENT = /^event: ?(?:error|response\.failed)\s*$|^data: ?\{\s*"(?:error"\s*:\s*["{]|type"\s*:\s*"error")/m;
const LAST_EVENT = /^data: ?\[DONE\]|^event: ?(?:message_stop|response\.completed|done|complete|end)\s*$/m;

/** The pieces of an event stream, each with the blank line that ends it. */
export function* splitEvents(text: string): Generator<string> {
  let start = 0;
  for (const { 0: blank, index } of text.matchAll(/\n\r?\n|\r\r/g)) {
    yield text.slice(start, index + blank.length);
    start = index + blank.length;
  }
  if (start < text.length) yield text.slice(start);
}

/** Whether a client is told of it, unlike a comment. */
export function hasData(event: string): boolean {
  return /^data\b/m.test(event);
}

function lastEvents(stream: Buffer): string[] {
  return stream
    .subarray(-8192)
    .toString()
    .trim()
    .split(/\r?\n\r?\n/)
    .slice(-2);
}

export function endsInError(stream: Buffer): boolean {
  const [last = "", before = ""] = lastEvents(stream).reverse();
  return ERROR_EVENT.test(LAST_EVENT.test(last) ? before : last);
}

/** Some clients hang up as soon as they have this event, before the server does. */
export function hasLastEvent(stream: Buffer): boolean {
  return LAST_EVENT.test(lastEvents(stream).at(-1) ?? "");
}
