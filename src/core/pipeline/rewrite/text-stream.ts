import { readBodyText, writeBodyText } from "../../messages/formats/charset.js";
import { through } from "../../messages/http/streams.js";
import { streams } from "../../util/platform.js";
import type { Readable } from "../../util/stream-types.js";

/** An unfinished line waits this long for its end, so that a match across two chunks is still found. */
const LINE_WAIT_MS = 25;
const LONGEST_LINE_BYTES = 1024 * 1024;

/** Edits a body that can't be held whole, some lines at a time. */
export function editStream(source: Readable, contentType: string, edit: (text: string) => string): Readable {
  let rest: Buffer = Buffer.alloc(0);
  let timer: NodeJS.Timeout | undefined;
  function release(length: number): void {
    const bytes = rest.subarray(0, length);
    rest = rest.subarray(length);
    const read = bytes.length ? readBodyText(bytes, contentType) : undefined;
    const edited = read && writeBodyText({ text: edit(read.text), charset: read.charset });
    if (bytes.length) transform.push(edited?.bytes ?? bytes);
  }
  const transform = new streams.Transform({
    transform(chunk: Buffer, _encoding, done): void {
      clearTimeout(timer);
      rest = Buffer.concat([rest, chunk]);
      release(rest.length > LONGEST_LINE_BYTES ? rest.length : rest.lastIndexOf(0x0a) + 1);
      if (rest.length) timer = setTimeout(() => release(rest.length), LINE_WAIT_MS);
      done();
    },
    flush(done): void {
      release(rest.length);
      done();
    },
  });
  return through(source, transform).on("close", () => clearTimeout(timer));
}
