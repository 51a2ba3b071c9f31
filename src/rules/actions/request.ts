import * as v from "valibot";
import { parsePairs } from "../../formats/form.js";
import { headerList, replaceBody, replaceSearch } from "../../http/request.js";
import type { Scope } from "../../http/request-view.js";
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
    onRequest(context): void {
      const before = context.scope();
      const scope = (): Scope => before;
      const body = bodyFrom(edits.body, scope);
      if (body) replaceBody(context.request, body.bytes);
      if (body?.isJson) context.request.headers["content-type"] = "application/json";
      if (edits.query) replaceSearch(context.request, editQuery(context.request.address.search, edits.query, scope));
      const headers: Record<string, string> = Object.create(null);
      for (const [name, value] of editHeaders(headerList(context.request), edits, scope)) {
        headers[name] = name in headers ? `${headers[name]}${name === "cookie" ? ";" : ","} ${value}` : value;
      }
      context.request.headers = headers;
    },
  }),
});
