type Edit = (text: string) => string;

/** Engine.IO 3's `12:payload`, and WebChannel's length on a line of its own. Both count characters. */
function editCounted(text: string, edit: Edit): string | undefined {
  const prefix = /(\d{1,9})([:\n])/y;
  const frames: [separator: string, payload: string][] = [];
  for (let at = 0; at < text.length;) {
    prefix.lastIndex = at;
    const [, length, separator] = prefix.exec(text) ?? [];
    at = prefix.lastIndex + Number(length);
    if (!separator || at > text.length) return undefined;
    frames.push([separator, text.slice(prefix.lastIndex, at)]);
  }
  const edited = frames.map(([separator, payload]) => {
    const changed = edit(payload);
    return changed === payload ? undefined : `${changed.length}${separator}${changed}`;
  });
  if (!edited.some(Boolean)) return text;
  return frames
    .map(([separator, payload], index) => edited[index] ?? `${payload.length}${separator}${payload}`)
    .join("");
}

/** React Server Components give a long text as `id:T<bytes in hex>,text`, with no line end after it. */
function editComponentRows(text: string, edit: Edit): string | undefined {
  if (!/^[\da-f]*:/.test(text) || !/^[\da-f]+:T[\da-f]+,/m.test(text)) return undefined;
  const bytes = Buffer.from(text);
  const rows: string[] = [];
  for (let at = 0; at < bytes.length;) {
    const [head, id, length] = /^([\da-f]+):T([\da-f]+),/.exec(bytes.toString("latin1", at, at + 32)) ?? [];
    const start = at + (head?.length ?? 0);
    at = length ? start + Number.parseInt(length, 16) : bytes.indexOf("\n", at) + 1 || bytes.length;
    if (at > bytes.length) return undefined;
    const row = edit(bytes.toString("utf8", start, at));
    rows.push(head ? `${id}:T${Buffer.byteLength(row).toString(16)},${row}` : row);
  }
  return rows.join("");
}

/** A STOMP frame may state its body's length in bytes. */
function editStompFrame(text: string, edit: Edit): string | undefined {
  if (!text.endsWith("\0") || !/^[A-Z]+\r?\n/.test(text)) return undefined;
  const edited = edit(text);
  const blank = /\r?\n\r?\n/.exec(edited);
  if (edited === text || !blank) return edited;
  const length = Buffer.byteLength(edited.slice(blank.index + blank[0].length, -1));
  return (
    edited.slice(0, blank.index).replace(/^content-length:\d+/m, `content-length:${length}`) + edited.slice(blank.index)
  );
}

/** Edits a text that may state the lengths of its own parts, and keeps those right. */
export function editFramed(text: string, edit: Edit): string {
  return editCounted(text, edit) ?? editComponentRows(text, edit) ?? editStompFrame(text, edit) ?? edit(text);
}
