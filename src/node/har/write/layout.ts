import type { Node } from "jsonc-parser";
import type { Data } from "../../../core/util/data.js";
import { jsonc } from "../../../core/util/platform.js";
import { packageVersion } from "../../util/package.js";

export function emptyDocument(): Data {
  return { log: { version: "1.2", creator: { name: "server-replay", version: packageVersion() }, entries: [] } };
}

const ENTRY_INDENT = "\n      ";
const MESSAGES_AT_ONCE = 1000;

/** A WebSocket's messages take a line each, and are never all in one string. */
export function formatEntry({ _webSocketMessages: messages, ...entry }: Data): Buffer {
  const isLong = Array.isArray(messages) && messages.length > 0;
  const json = JSON.stringify({ ...entry, _webSocketMessages: isLong ? [] : messages }, null, 2).replaceAll(
    "\n",
    ENTRY_INDENT,
  );
  if (!isLong) return Buffer.from(json);
  const end = json.lastIndexOf("]");
  const pieces = [Buffer.from(json.slice(0, end))];
  for (let start = 0; start < messages.length; start += MESSAGES_AT_ONCE) {
    const lines = messages
      .slice(start, start + MESSAGES_AT_ONCE)
      .map((message) => `${ENTRY_INDENT}    ${JSON.stringify(message)}`);
    pieces.push(Buffer.from((start ? "," : "") + lines.join()));
  }
  return Buffer.concat([...pieces, Buffer.from(`${ENTRY_INDENT}  ${json.slice(end)}`)]);
}

/** What goes before an entry, and after the last. With `entries` last in the file, the next entry is a mere append. */
export const LAYOUT = { first: "\n      ", next: ",\n      ", end: "\n    ]\n  }\n}\n" } as const;

/** A document's JSON up to the opening bracket of its entries, which are put last. */
export function headOf({ log, ...outer }: Data): string {
  const { entries: _, ...inner } = log as Data;
  const whole = JSON.stringify({ ...outer, log: { ...inner, entries: [] } }, null, 2);
  return whole.slice(0, whole.lastIndexOf("]"));
}

/** The same from a file's own bytes without its entries, each value of which is kept as it is spelled. */
export function headFromOutline(outline: Buffer): Buffer {
  const text = outline.toString("latin1", outline.indexOf("{"));
  const split = (object: Node | undefined, name: string, indent: string): [string, Node | undefined] => {
    const named = object?.children?.find(({ children }) => children?.[0]?.value === name);
    const others = (object?.children ?? []).filter((property) => property !== named);
    return [
      others.map(({ offset, length }) => `${indent}${text.slice(offset, offset + length)},`).join(""),
      named?.children?.[1],
    ];
  };
  const [outer, log] = split(jsonc().parseTree(text), "log", "\n  ");
  const [inner] = split(log, "entries", "\n    ");
  return Buffer.from(`{${outer}\n  "log": {${inner}\n    "entries": [`, "latin1");
}

export async function* formatHar(
  head: Buffer | string,
  entries: AsyncIterable<Buffer> | Iterable<Buffer>,
): AsyncGenerator<Buffer | string> {
  yield head;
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
