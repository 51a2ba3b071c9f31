import * as v from "valibot";
import {
  headerList,
  joinRequestHeaders,
  replaceBody,
  replaceSearch,
  replaceUrl,
} from "../../../messages/http/request.js";
import type { Scope } from "../../../messages/http/request-view.js";
import { defineAction } from "../action.js";
import { bodyFrom, editHeaders, editKeys, editQuery } from "../message-edits.js";
import { key, linePattern, patternSchema, textSchema, urlForms } from "../values.js";

export const request = defineAction({
  description: "Changes the request before any source sees it.",
  role: "steers",
  schema: v.object({
    ...editKeys,
    url: key(
      v.object({ match: patternSchema, replace: v.string() }),
      "Rewrites the URL, in whichever form has the match. $n works with a regex.",
    ),
    query: key(v.record(v.string(), v.nullable(textSchema)), "Parameters to set; null removes one."),
  }),
  create: (edits) => ({
    onRequest(context): void {
      const before = context.scope();
      const scope = (): Scope => before;
      const pattern = edits.url && linePattern(edits.url.match);
      const url = urlForms(context.request).find((form) => pattern?.test(form));
      if (url && pattern) replaceUrl(context.request, url.replace(pattern, edits.url?.replace ?? ""));
      const body = bodyFrom(edits, headerList(context.request), scope);
      if (body) replaceBody(context.request, body.bytes);
      if (body?.isJson) context.request.headers["content-type"] = "application/json";
      if (edits.query) replaceSearch(context.request, editQuery(context.request.address.search, edits.query, scope));
      context.request.headers = joinRequestHeaders(editHeaders(headerList(context.request), edits, scope));
    },
  }),
});
