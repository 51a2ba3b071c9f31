export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** Percent-decodes, and leaves text with a bad escape as it is, so that two such texts stay distinct. */
export function decodeEscapes(text: string): string {
  if (!text.includes("%")) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    return text.replace(/%[0-7][\da-f]/gi, decodeURIComponent).replace(/%[\da-f]{2}/gi, (hex) => hex.toUpperCase());
  }
}

export function encodeEscapes(text: string): string {
  return Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
}

/** One UTF-16 unit as JSON and JavaScript escape it. */
export function unicodeEscape(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** The items of a comma-separated header. A regex would take seconds over a long run of spaces. */
export function listOf(value: string | undefined): string[] {
  return value ? value.split(",").map((item) => item.trim()) : [];
}

/** The words of a name in any spelling, in lower case: `X-Api-Key`, `xApiKey` and `X_API_KEY` all have three. */
export function wordsOf(name: string): string[] {
  return (name.match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z])/g) ?? []).map((word) => word.toLowerCase());
}

/** The text up to the first `mark`, or all of it. Several times as quick as `split`. */
export function before(text: string, mark: string): string {
  const end = text.indexOf(mark);
  return end < 0 ? text : text.slice(0, end);
}

/** Text from a HAR, a request or a config can't move the cursor, change colours or turn the line around. */
export function printable(text: string): string {
  return text.replace(/[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, unicodeEscape);
}

export function printableLines(text: string): string {
  return text.split("\n").map(printable).join("\n");
}
