export const RECORDED_AT = Date.UTC(2020, 0, 15, 12);

const pairs = (headers) =>
  (Array.isArray(headers) ? headers : Object.entries(headers)).map(([name, value]) => ({ name, value }));

/**
 * An entry for "https://a.test/x" or "POST https://a.test/x". `request`, `response`, `content` and `extra` are laid over
 * those parts of it.
 */
export function entry(line, body = "ok", options = {}) {
  const [, method = "GET", url] = /^(?:([A-Z]+) )?(.*)$/s.exec(line);
  const { status = 200, type = "text/plain", headers = {}, sent = {}, post, postType = "application/json" } = options;
  const stored = Buffer.isBuffer(body)
    ? { text: body.toString("base64"), encoding: "base64" }
    : body === null
      ? {}
      : { text: body };
  const postData =
    post === undefined
      ? undefined
      : { mimeType: postType, text: typeof post === "string" ? post : JSON.stringify(post) };
  return {
    time: 1,
    request: {
      method,
      url,
      headers: pairs(post === undefined ? sent : { "Content-Type": postType, ...sent }),
      postData,
      ...options.request,
    },
    response: {
      status,
      headers: [...(type ? pairs({ "Content-Type": type }) : []), ...pairs(headers)],
      content: { size: body === null ? 0 : Buffer.byteLength(body), mimeType: type, ...stored, ...options.content },
      ...options.response,
    },
    ...options.extra,
  };
}

export const page = (url, html, options) => entry(url, html, { type: "text/html", ...options });
export const script = (url, code, options) => entry(url, code, { type: "text/javascript", ...options });
export const json = (line, value, options) =>
  entry(line, JSON.stringify(value), { type: "application/json", ...options });
export const redirect = (url, location, status = 301) => entry(url, null, { status, headers: { Location: location } });

/** Messages are [type, data] or [type, data, more fields]. */
export function socket(url, messages, options) {
  const _webSocketMessages = messages.map(([type, data, more]) => ({
    type,
    data,
    opcode: 1,
    time: RECORDED_AT / 1000,
    ...more,
  }));
  return entry(url, null, { status: 101, type: "", ...options, extra: { _webSocketMessages } });
}

/** Entries are a second apart unless they have a time. */
export function har(entries, log = {}) {
  const timed = entries.map((one, index) => ({
    startedDateTime: new Date(RECORDED_AT + index * 1000).toISOString(),
    ...one,
  }));
  return { log: { version: "1.2", creator: { name: "test", version: "1" }, entries: timed, ...log } };
}
