import { editLeaves } from "../formats/json.js";
import { escapeRegex } from "../util/text.js";
import { isCallback } from "./noise.js";
import type { ParsedRequest } from "./request-parser.js";

export interface Echo {
  /** The same for two echoes that do the same. */
  readonly key: string;
  apply(text: string): string;
}

function callbackEcho(asked: ParsedRequest, recorded: ParsedRequest): Echo | undefined {
  const before = recorded.fields.find(isCallback);
  const now = asked.fields.find((field) => field.name === before?.name && isCallback(field))?.value;
  if (!before?.value || !now || now === before.value) return undefined;
  const name = new RegExp(`(?<![\\w$])${escapeRegex(before.value)}(?![\\w$])`, "g");
  const call = new RegExp(`${name.source}\\s*\\(`);
  // Only the wrapper is touched: `typeof f === "function" && f(`.
  const apply = (text: string): string => {
    const found = call.exec(text.slice(0, 1000));
    const end = found ? found.index + found[0].length : 0;
    return text.slice(0, end).replace(name, () => now) + text.slice(end);
  };
  return { key: now, apply };
}

function idEcho(asked: ParsedRequest, recorded: ParsedRequest): Echo | undefined {
  const now = new Map(asked.ids?.map(({ name, value }) => [name, value]));
  const ids = new Map(recorded.ids?.map(({ name, value }) => [value, now.get(name)]));
  if (!ids.size) return undefined;
  const apply = (text: string): string =>
    editLeaves(text, ({ path, source }) =>
      path.at(-1) === "id" && path.length === (typeof path[0] === "number" ? 2 : 1) ? ids.get(source) : undefined,
    ) ?? text;
  return { key: JSON.stringify([...ids]), apply };
}

/** A client drops an answer that has another JSONP callback or JSON-RPC id than it sent, so the recorded ones are swapped. */
export function echoFor(asked: ParsedRequest, recorded: ParsedRequest): Echo | undefined {
  return callbackEcho(asked, recorded) ?? idEcho(asked, recorded);
}
