import * as v from "valibot";
import { parsePairs } from "../../core/address.js";
import { headerList, replaceBody, replaceSearch } from "../../core/request.js";
import type { Scope } from "../../core/variables.js";
import { defineAction } from "../action.js";
import { bodyFrom, editHeaders, editKeys } from "../message-edits.js";
import { key, readText, type Text, textSchema } from "../values.js";

function editQuery(search: string, edits: Record<string, Text | null>, scope: () => Scope): string {
  let pairs = search.slice(1).split("&").filter(Boolean);
  for (const [name, given] of Object.entries(edits)) {
    const value = given === null ? null : readText(given, scope);
    if (value === undefined) continue;
    const isNamed = (pair: string): boolean => parsePairs(pair)[0]?.[0] === name;
    const place = pairs.findIndex(isNamed);
    pairs = pairs.filter((pair) => !isNamed(pair));
    if (value !== null)
      pairs.splice(place < 0 ? pairs.length : place, 0, new URLSearchParams([[name, value]]).toString());
  }
  return pairs.length ? `?${pairs.join("&")}` : "";
}

export const request = defineAction({
  description: "Changes the request before any source sees it.",
  role: "steers",
  schema: v.object({
    ...editKeys,
    query: key(v.record(v.string(), v.nullable(textSchema)), "Parameters to set; null removes one."),
  }),
  create: (edits) => ({
    onRequest(turn): void {
      const before = turn.scope();
      const scope = (): Scope => before;
      const body = bodyFrom(edits.body, scope);
      if (body) replaceBody(turn.request, body.bytes);
      if (body?.isJson) turn.request.headers["content-type"] = "application/json";
      if (edits.query) replaceSearch(turn.request, editQuery(turn.request.address.search, edits.query, scope));
      const headers: Record<string, string> = Object.create(null);
      for (const [name, value] of editHeaders(headerList(turn.request), edits, scope)) {
        headers[name] = name in headers ? `${headers[name]}${name === "cookie" ? ";" : ","} ${value}` : value;
      }
      turn.request.headers = headers;
    },
  }),
});
