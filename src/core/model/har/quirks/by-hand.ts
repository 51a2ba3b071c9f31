import { type Data, dataOf, tryJson } from "../../../util/data.js";

// What people and their scripts write into a HAR, and JSON or the format doesn't allow.

/** Throws a SyntaxError if it can't be read. */
export function parseEntry(json: string): Data {
  return withBodiesAsText(
    dataOf(
      tryJson(json) ??
        JSON.parse(
          json.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|-?\b(?:NaN|Infinity)\b/g, (_, text?: string) => text ?? "-1"),
        ),
    ),
  );
}

export function withBodiesAsText(raw: Data): Data {
  for (const body of [dataOf(raw.response).content, dataOf(raw.request).postData].map(dataOf)) {
    if (typeof body.text !== "object" || body.text === null) continue;
    body.text = JSON.stringify(body.text);
    body.mimeType ||= "application/json";
    body.size = undefined;
  }
  return raw;
}
