import type { Span } from "../../../core/model/har/entry.js";
import { jsonc } from "../../../core/util/platform.js";
import { type ByteStore, chunksOf } from "./store.js";

/** The line and column, in its file, of an entry's first fault. */
export async function placeOfFault(store: ByteStore, { offset, length }: Span): Promise<string> {
  const text = (await store.read(offset, length)).toString();
  const faults: { offset: number }[] = [];
  jsonc().parse(text, faults as never[], { disallowComments: true });
  let [line, column, left] = [1, 1, offset + Buffer.byteLength(text.slice(0, faults[0]?.offset ?? 0))];
  for await (const chunk of chunksOf(store)) {
    const lines = chunk
      .subarray(0, left)
      .toString()
      .replace(/^\ufeff/, "")
      .split("\n");
    line += lines.length - 1;
    column = (lines.length > 1 ? 1 : column) + (lines.at(-1)?.length ?? 0);
    left -= chunk.length;
    if (left <= 0) break;
  }
  return `line ${line}, column ${column}`;
}
