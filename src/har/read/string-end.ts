const QUOTE = 0x22;
const BACKSLASH = 0x5c;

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

/**
 * The index of the quote that ends a JSON string; else the chunk's length, plus one if it ends in mid-escape. `view` is
 * of the same bytes as `chunk`, and `from` is not inside an escape.
 */
export function endOfString(chunk: Buffer, view: DataView, from: number): number {
  for (let index = from; ; index = skipEscapedQuotes(view, index + 1)) {
    index = chunk.indexOf(QUOTE, index);
    if (index < 0) return chunk.length + Number(isEscaped(chunk, chunk.length, from));
    if (!isEscaped(chunk, index, from)) return index;
  }
}
