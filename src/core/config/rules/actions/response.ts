import * as v from "valibot";
import { readBodyText, withCharset } from "../../../messages/formats/charset.js";
import { splitPath } from "../../../messages/formats/json/json.js";
import { withHeader } from "../../../messages/http/headers.js";
import type { Scope } from "../../../messages/http/request-view.js";
import { contentTypeOf, discard, type ReplayResponse, withBody } from "../../../messages/http/response.js";
import { gatherResponse, isWhole } from "../../../messages/http/whole-body.js";
import { isData, tryJson } from "../../../util/data.js";
import { jsonc } from "../../../util/platform.js";
import { defineAction } from "../action.js";
import { bodyFrom, editHeaders, editKeys } from "../message-edits.js";
import { key, statusSchema } from "../values.js";
import { fillJson } from "../variables/fill.js";

const WHOLE_JSON_WAIT_MS = 60_000;

/** The places in `value` that the steps lead to. `*` is every item or key; a path through a scalar leads nowhere. */
function expand(value: unknown, [step, ...rest]: string[]): (string | number)[][] {
  if (step === undefined) return [[]];
  if (Array.isArray(value)) {
    const indexes =
      step === "*" ? [...value.keys()] : /^\d+$/.test(step) && Number(step) <= value.length ? [Number(step)] : [];
    return indexes.flatMap((index) => expand(value[index], rest).map((path) => [index, ...path]));
  }
  if (value !== undefined && !isData(value)) return [];
  return (step === "*" ? Object.keys(value ?? {}) : [step]).flatMap((name) =>
    expand(value && Object.hasOwn(value, name) ? value[name] : undefined, rest).map((path) => [name, ...path]),
  );
}

/** Edits the text in place, so that integers beyond a double's reach keep their digits. */
async function editJson(
  original: ReplayResponse,
  edits: Record<string, unknown>,
  scope: () => Scope,
): Promise<ReplayResponse> {
  const response = await gatherResponse(original, WHOLE_JSON_WAIT_MS);
  const read = isWhole(response) ? readBodyText(response.body, contentTypeOf(response)) : undefined;
  let text = read?.text.replace(/^\ufeff/, "") ?? "";
  if (tryJson(text) === undefined)
    return { ...response, why: response.why ?? 'a rule\'s "json" was skipped: the body is not JSON' };
  for (const [path, given] of Object.entries(edits)) {
    const value = fillJson(given, scope);
    for (const place of value === undefined ? [] : expand(tryJson(text), splitPath(path))) {
      text = jsonc().applyEdits(text, jsonc().modify(text, place, value, {}));
    }
  }
  const edited = withBody(response, Buffer.from(text));
  if (read?.charset === "utf-8") return edited;
  return {
    ...edited,
    headers: withHeader(edited.headers, "content-type", withCharset(contentTypeOf(response), "utf-8")),
  };
}

export const response = defineAction({
  description: "Changes the response.",
  schema: v.object({
    status: key(statusSchema, "The new status."),
    ...editKeys,
    json: key(v.record(v.string(), v.unknown()), "New values in a JSON body, by dotted path."),
  }),
  create: (edits) => ({
    async onResponse(context, original): Promise<ReplayResponse> {
      let response = original;
      if (response.socket && edits.status) {
        discard(response);
        response = { ...response, socket: undefined };
      }
      const body = response.socket ? undefined : bodyFrom(edits, response.headers, context.scope);
      if (body) {
        discard(response);
        response = withBody(response, body.bytes);
        const type = body.isJson ? "application/json" : withCharset(contentTypeOf(response) || "text/plain", "utf-8");
        response = { ...response, headers: withHeader(response.headers, "content-type", type) };
      }
      if (edits.json && !response.socket) response = await editJson(response, edits.json, context.scope);
      return {
        ...response,
        status: edits.status ?? response.status,
        headers: editHeaders(response.headers, edits, context.scope),
      };
    },
  }),
});
