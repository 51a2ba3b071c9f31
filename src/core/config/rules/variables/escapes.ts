import { essenceOf, isEventStream, isScript } from "../../../messages/formats/media-type.js";
import { tryJson } from "../../../util/data.js";

export const ESCAPE_NAMES = ["json", "html", "url"] as const;
export type EscapeName = (typeof ESCAPE_NAMES)[number];

/** Makes a value mere text in the place where it goes. `before` is what its template says up to there. */
export type Escape = (value: string, before: string) => string;

const asItIs: Escape = (value) => value;
const forJson = (value: string): string => JSON.stringify(value).slice(1, -1);
const forMarkup = (value: string): string =>
  value.replace(/[&<>"']/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" })[sign] ?? "&#39;");
const forUrl = (value: string): string => encodeURIComponent(value.toWellFormed());
/** Still JSON, and also safe between any of a script's quotes, and inside a `<script>` element. */
const forScript = (value: string): string =>
  forJson(value).replace(/['`$<\u2028\u2029]/g, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`);

const isMarkup = (contentType: string): boolean => /^text\/html$|[/+]xml$/.test(essenceOf(contentType));

/** The escape that the user named, for a body of this type. */
export function namedEscape(name: EscapeName | undefined, contentType = ""): Escape {
  if (name === "json") return isMarkup(contentType) || isScript(contentType) ? forScript : forJson;
  return name ? { html: forMarkup, url: forUrl }[name] : asItIs;
}

/** Servers send JSON under any type, and a socket's message has none. socket.io puts digits before it. */
function isJsonText(text: string): boolean {
  const start = /^\ufeff?\d*\s*(?=[[{])/.exec(text)?.[0];
  return start !== undefined && tryJson(text.slice(start.length)) !== undefined;
}

export function escapeForBody(contentType: string, text: string): Escape {
  const type = essenceOf(contentType);
  if (isScript(type)) return forScript;
  if (/json/.test(type) || isEventStream(type) || isJsonText(text)) return forJson;
  if (isMarkup(type)) return forMarkup;
  return type.endsWith("urlencoded") ? forUrl : asItIs;
}

/** A value that is a step of the path, or in the query, is encoded. One such as `${request.url}?a` is a URL itself. */
const inUrl: Escape = (value, before) => (/[?#]|[^/]\/$|^\/$/.test(before) ? forUrl(value) : value);
const inCookie: Escape = (value, before) =>
  /=[^;]*$/.test(before) ? value.replace(/[^!-~]+|[",;\\]/g, forUrl) : value;
const inQuotes: Escape = (value, before) => (before.split('"').length % 2 ? value : value.replace(/["\\]/g, "\\$&"));

/** `name` is in lower case. */
export function escapeForHeader(name: string): Escape {
  if (/^(?:(?:content-)?location|referer)$/.test(name)) return inUrl;
  return /^(?:set-)?cookie$/.test(name) ? inCookie : inQuotes;
}
