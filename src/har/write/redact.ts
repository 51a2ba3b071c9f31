import { readBodyText, writeBodyText } from "../../formats/charset.js";
import { parsePairs } from "../../formats/form.js";
import { editLeaves } from "../../formats/json.js";
import { parseMultipart } from "../../formats/multipart.js";
import { MASK } from "../../mask/mask.js";
import type { Secrets } from "../../mask/secrets.js";
import { type Data, dataOf, isData, itemsOf, textOf } from "../../util/data.js";
import { contentTypeIn, readHeaders } from "../read/quirks/headers.js";
import { readResponseBody } from "../read/quirks/response-body.js";
import { contentFor, postDataFor } from "./build-entry.js";

function maskPairs(text: string, isSecret: (name: string, value: string) => boolean, secrets: Secrets): string {
  return text.replace(/[^?&#]+/g, (pair) => {
    const [name = "", value = ""] = parsePairs(pair)[0] ?? [];
    if (!value || !isSecret(name, value)) return pair;
    secrets.learn(pair.slice(pair.indexOf("=") + 1));
    return pair.slice(0, pair.indexOf("=") + 1) + secrets.learn(value);
  });
}

function maskUrl(url: string, secrets: Secrets): string {
  return url
    .replace(
      /^(\w+:\/\/[^/?#:@]*:)([^/?#@]*)@/,
      (_, user: string, password: string) => `${user}${secrets.learn(password)}@`,
    )
    .replace(/[?#][^\s<>]*/g, (query) => maskPairs(query, (name, value) => secrets.isParameter(name, value), secrets));
}

/** Every cookie is masked, but a preference such as a locale is not hunted for in other text. */
function maskCookie(name: string, value: string, secrets: Secrets): string {
  const isCredential =
    /sess|sid|token|auth|jwt|key|secret|[cx]srf|login/i.test(name) ||
    /secret|^(?=.*\d)(?=.*[a-z]).{12}/i.test(value) ||
    value.length >= 20;
  return isCredential ? secrets.learn(value.replace(/^"|"$/g, "")) : value && MASK;
}

function maskHeader(name: string, value: string, secrets: Secrets): string {
  const lowerName = name.toLowerCase();
  if (lowerName === "cookie" || lowerName === "set-cookie") {
    const cookies = lowerName === "cookie" ? /(?<=^|;)([^=;]*=)?([^;]*)/g : /^([^=;\n]*=)?([^;\r\n]*)/gm;
    return value.replace(
      cookies,
      (_, key: string | undefined, content: string) => (key ?? "") + maskCookie(key ?? "", content, secrets),
    );
  }
  if (!secrets.isHeader(name)) return maskUrl(value, secrets);
  const [, scheme = "", credential = value] = /^((?:basic|bearer|token|digest|\w+(?:-\w+)+) +)(.+)/i.exec(value) ?? [];
  if (/^basic/i.test(scheme))
    secrets.learn(
      Buffer.from(credential, "base64")
        .toString()
        .replace(/^[^:]*:/, ""),
    );
  return scheme + secrets.learn(credential);
}

/** As in a file of translations, where "forgotPassword" holds a sentence. */
function isLabel(key: string, value: string): boolean {
  return /password/i.test(key) && /\s|^\p{Lu}\p{Ll}+$/u.test(value);
}

/** Masks JSON, a form or an event stream by its field names, and any text by the values known so far. */
function maskText(text: string, secrets: Secrets, isAnswer = false): string {
  const json = editLeaves(text, ({ path, value, source }) => {
    if (typeof value !== "string" && typeof value !== "number") return undefined;
    const plain = typeof value === "string" ? value : source;
    const key = String(path.at(-1));
    if (plain && secrets.isField(path) && !(isAnswer && isLabel(key, plain)))
      return JSON.stringify(secrets.learn(plain));
    if (typeof value === "number") return undefined;
    // Some APIs repeat a request's headers.
    const isHeader = /^(?:set-)?cookie$/i.test(key) && plain.includes("=");
    const named = isHeader
      ? maskHeader(key, plain, secrets)
      : /^https?:\/\//.test(plain)
        ? maskUrl(plain, secrets)
        : plain;
    const masked = maskText(named, secrets, isAnswer);
    return masked === plain ? undefined : JSON.stringify(masked);
  });
  if (json !== undefined) return json;
  if (/^[\w%.[\]-]+=\S*$/.test(text)) {
    const isSecret = (name: string, value: string): boolean =>
      secrets.isField(name.split(/[[\]]+/).filter(Boolean)) || secrets.isParameter(name, value);
    return secrets.scrub(maskPairs(text, isSecret, secrets));
  }
  // Events, lines of JSON, and socket.io's numbered messages.
  const line = /^(\ufeff|data: ?|\d*)([[{].*[\]}])$/gm;
  return secrets.scrub(
    text.replace(line, (whole, prefix: string, rest: string) =>
      rest === text ? whole : prefix + maskText(rest, secrets, isAnswer),
    ),
  );
}

function maskRequestBytes(bytes: Buffer, secrets: Secrets): Buffer {
  const parts = parseMultipart(bytes);
  if (!parts) {
    const read = readBodyText(bytes);
    return read
      ? Buffer.from(maskText(read.text, secrets))
      : Buffer.from(secrets.scrub(bytes.toString("latin1")), "latin1");
  }
  return parts.reduceRight((body, { name, content, offset }) => {
    const masked = secrets.isField([name])
      ? Buffer.from(secrets.learn(content.toString()))
      : maskRequestBytes(content, secrets);
    return masked.equals(content)
      ? body
      : Buffer.concat([body.subarray(0, offset), masked, body.subarray(offset + content.length)]);
  }, bytes);
}

function maskPostData(postData: Data, secrets: Secrets): void {
  for (const param of itemsOf(postData.params)) {
    const name = textOf(param.name);
    // Some exporters put a whole JSON body in a parameter's name.
    param.name = maskText(name, secrets);
    if (param.value)
      param.value = secrets.isField([name])
        ? secrets.learn(textOf(param.value))
        : maskText(textOf(param.value), secrets);
  }
  const isBase64 = (postData.encoding ?? postData._encoding) === "base64";
  const bytes = Buffer.from(textOf(postData.text), isBase64 ? "base64" : "utf8");
  const masked = maskRequestBytes(bytes, secrets);
  if (!masked.equals(bytes))
    Object.assign(postData, { encoding: undefined, _encoding: undefined }, postDataFor(masked));
}

function maskContent(response: Data, secrets: Secrets): void {
  const content = dataOf(response.content);
  const headers = readHeaders(response);
  let body: ReturnType<typeof readResponseBody>;
  try {
    body = readResponseBody(content, headers, contentTypeIn(response, headers));
  } catch {
    // What can't be decoded can't be searched, nor replayed.
    return;
  }
  const read = readBodyText(body.bytes, body.contentType) ?? readBodyText(body.bytes);
  const text = read && maskText(read.text, secrets, true);
  if (!read || text === undefined || text === read.text) return;
  const { bytes } = writeBodyText({ text, charset: read.charset });
  for (const header of itemsOf(response.headers))
    if (/^content-length$/i.test(textOf(header.name))) header.value = String(bytes.length);
  Object.assign(
    content,
    { size: bytes.length, encoding: undefined, _isBinary: undefined },
    contentFor(bytes, body.contentType),
  );
}

/** Scrubs the strings that have no known meaning, such as an exporter's own fields. */
function scrubRest(value: unknown, secrets: Secrets, key = ""): unknown {
  if (typeof value === "string")
    return /^(?:text|data|name|mimeType)$/.test(key)
      ? value
      : secrets.scrub(/^\w+:\/\//.test(value) ? maskUrl(value, secrets) : value);
  if (Array.isArray(value)) return value.map((item) => scrubRest(item, secrets, key));
  return isData(value)
    ? Object.fromEntries(Object.entries(value).map(([name, item]) => [name, scrubRest(item, secrets, name)]))
    : value;
}

function maskInPlace(entry: Data, secrets: Secrets): void {
  const request = dataOf(entry.request);
  const response = dataOf(entry.response);
  if (request.url) request.url = maskUrl(textOf(request.url), secrets);
  if (response.redirectURL) response.redirectURL = maskUrl(textOf(response.redirectURL), secrets);
  for (const message of [request, response]) {
    if (isData(message.headers)) message.headers = readHeaders(message).map(([name, value]) => ({ name, value }));
    for (const header of itemsOf(message.headers)) {
      const mask = (value: unknown): string => maskHeader(textOf(header.name), textOf(value), secrets);
      header.value = Array.isArray(header.value) ? header.value.map(mask) : mask(header.value);
    }
    for (const cookie of itemsOf(message.cookies))
      cookie.value = maskCookie(textOf(cookie.name), textOf(cookie.value), secrets);
  }
  for (const pair of itemsOf(request.queryString)) {
    if (secrets.isParameter(textOf(pair.name), textOf(pair.value))) pair.value = secrets.learn(textOf(pair.value));
  }
  maskPostData(dataOf(request.postData), secrets);
  maskContent(response, secrets);
  for (const message of [...itemsOf(entry._webSocketMessages), ...itemsOf(entry._eventSourceMessages)]) {
    if (message.opcode !== 2) message.data = maskText(textOf(message.data), secrets);
  }
}

/** A copy of an entry, or of any other part of a HAR, with its credentials masked. */
export function redact(entry: Data, secrets: Secrets): Data {
  const copy = structuredClone(entry);
  const known = secrets.version;
  maskInPlace(copy, secrets);
  // A value can stand in one place before the place that gives it away.
  if (secrets.version !== known) maskInPlace(copy, secrets);
  return scrubRest(copy, secrets) as Data;
}
