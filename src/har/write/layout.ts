import type { Data } from "../../util/data.js";
import { packageVersion } from "../../util/package.js";

export function emptyDocument(): Data {
  return { log: { version: "1.2", creator: { name: "server-replay", version: packageVersion() }, entries: [] } };
}

export function formatEntry(entry: Data): Buffer {
  return Buffer.from(JSON.stringify(entry, null, 2).replaceAll("\n", "\n      "));
}

/** What goes before an entry, and after the last. With `entries` last in the file, the next entry is a mere append. */
export const LAYOUT = { first: "\n      ", next: ",\n      ", end: "\n    ]\n  }\n}\n" } as const;

export async function* formatHar(
  document: Data,
  entries: AsyncIterable<Buffer> | Iterable<Buffer>,
): AsyncGenerator<Buffer | string> {
  const { log, ...outer } = document;
  const { entries: _, ...inner } = log as Data;
  const whole = `${JSON.stringify({ ...outer, log: { ...inner, entries: [] } }, null, 2)}\n`;
  yield whole.slice(0, whole.lastIndexOf("]"));
  let separator: string = LAYOUT.first;
  for await (const entry of entries) {
    yield Buffer.concat([Buffer.from(separator), entry]);
    separator = LAYOUT.next;
  }
  yield LAYOUT.end;
}

/** HARs are written as plain JSON, which a file by such a name would belie. */
export function hasPackedName(file: string): boolean {
  return /\.(?:gz|zip|zhar)$/i.test(file);
}
