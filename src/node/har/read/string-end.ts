const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const LINE_FEED = 0x0a;
const KEY_AT_LINE_START = /\n[ \t]*"\w+": "$/;
const CHECKED_TAIL = 1024;

/**
 * Skips, four bytes at a time, all that has no quote but plainly escaped ones. JSON inside a HAR has one every few
 * bytes, and stopping at each of them takes more than twice as long. `start` follows an escaped quote.
 */
function skipEscapedQuotes(view: DataView, start: number): number {
  const lastWord = view.byteLength - 4;
  let index = start;
  for (let earlier = 0; index <= lastWord; index += 4) {
    const word = view.getInt32(index, true);
    // A byte that is sought becomes zero, and then the only one with its top bit set.
    const b = word ^ 0x5c5c5c5c;
    const q = word ^ 0x22222222;
    const backslashes = ~(((b & 0x7f7f7f7f) + 0x7f7f7f7f) | b | 0x7f7f7f7f);
    const quotes = ~(((q & 0x7f7f7f7f) + 0x7f7f7f7f) | q | 0x7f7f7f7f);
    const afterOne = (backslashes << 8) | (earlier >>> 24);
    const afterTwo = (backslashes << 16) | (earlier >>> 16);
    if (quotes & (~afterOne | afterTwo)) break;
    earlier = backslashes;
  }
  return index;
}

function isEscaped(chunk: Buffer, index: number, from: number): boolean {
  let first = index;
  while (first > from && chunk[first - 1] === BACKSLASH) first--;
  return (index - first) % 2 === 1;
}

function firstUnescapedQuote(chunk: Buffer, view: DataView, from: number, start: number): number {
  for (let index = start; ; index = skipEscapedQuotes(view, index + 1)) {
    index = chunk.indexOf(QUOTE, index);
    if (index < 0) return chunk.length + Number(isEscaped(chunk, chunk.length, from));
    if (!isEscaped(chunk, index, from)) return index;
  }
}

/**
 * Browsers indent their HARs, so a long body has a line to itself, and a line's end is found many times as fast as
 * an unescaped quote. Only the line's tail is checked. Undefined if the string is not laid out like that.
 */
function endAtLineEnd(chunk: Buffer, view: DataView, from: number): number | undefined {
  if (!KEY_AT_LINE_START.test(chunk.toString("latin1", Math.max(0, from - 64), from))) return undefined;
  const lineEnd = chunk.indexOf(LINE_FEED, from);
  if (lineEnd - from < 2 * CHECKED_TAIL) return undefined;
  const end = firstUnescapedQuote(chunk, view, from, lineEnd - CHECKED_TAIL);
  return end < lineEnd && /^",?\r?$/.test(chunk.toString("latin1", end, lineEnd)) ? end : undefined;
}

/**
 * The index of the quote that ends a JSON string; else the chunk's length, plus one if it ends in mid-escape. `view` is
 * of the same bytes as `chunk`, and `from` is not inside an escape.
 */
export function endOfString(chunk: Buffer, view: DataView, from: number): number {
  const first = chunk.indexOf(QUOTE, from);
  if (first >= 0 && !isEscaped(chunk, first, from)) return first;
  return endAtLineEnd(chunk, view, from) ?? firstUnescapedQuote(chunk, view, from, first < 0 ? chunk.length : first);
}
