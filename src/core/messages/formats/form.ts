import { decodeEscapes } from "../../util/text.js";

/** The decoded pairs of a query (without its `?`) or a form. */
export function parsePairs(text: string): [string, string][] {
  const pairs: [string, string][] = [];
  for (const pair of text.replaceAll("+", " ").split("&")) {
    const mark = pair.indexOf("=");
    if (mark >= 0) pairs.push([decodeEscapes(pair.slice(0, mark)), decodeEscapes(pair.slice(mark + 1))]);
    else if (pair) pairs.push([decodeEscapes(pair), ""]);
  }
  return pairs;
}

/** The steps of a name like `user[password]`. */
export function stepsOfFormName(name: string): string[] {
  return name.split(/[[\]]+/).filter(Boolean);
}
