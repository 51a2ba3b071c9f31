import { getHeader, HEADER_NAME, type Header, type Headers } from "../../../messages/http/headers.js";
import { type Data, dataOf, isData, itemsOf, textOf } from "../../../util/data.js";

/** A message's headers. Exporters join repeated ones with line breaks, and hand-written files use an object. */
export function readHeaders(message: Data): Header[] {
  const given = isData(message.headers)
    ? Object.entries(message.headers).map(([name, value]) => ({ name, value }))
    : itemsOf(message.headers);
  const headers: Header[] = [];
  for (const header of given) {
    const name = textOf(header.name).toLowerCase();
    if (!HEADER_NAME.test(name)) continue;
    const value = Array.isArray(header.value) ? header.value.map(textOf).join("\n") : textOf(header.value);
    if (!value.includes("\n")) headers.push([name, value]);
    else for (const line of value.split(/\r?\n/)) if (line.trim()) headers.push([name, line.trim()]);
  }
  return headers;
}

/** A 304 or a response from the cache has no `Content-Type`, but the exporter knew the type. */
export function contentTypeIn(response: Data, headers: Headers): string {
  const stated = getHeader(headers, "content-type");
  if (stated) return stated;
  const known = textOf(dataOf(response.content).mimeType);
  if (known.startsWith("application/vnd.mozilla.json")) return "application/json";
  return known.includes("/") && !known.includes("x-unknown") ? known : "";
}
