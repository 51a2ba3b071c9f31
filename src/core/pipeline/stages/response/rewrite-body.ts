import { applyEdits, type Substitution } from "../../../config/rules/replacement.js";
import { declaredCharset, readBodyText, writeBodyText } from "../../../messages/formats/charset.js";
import { isHtml, isScript, isTextType } from "../../../messages/formats/media-type.js";
import { type Address, originOf } from "../../../messages/http/address.js";
import { getHeader, withoutHeaders } from "../../../messages/http/headers.js";
import type { ReplayRequest } from "../../../messages/http/request.js";
import { contentTypeOf, editedBy, type ReplayResponse, withBody } from "../../../messages/http/response.js";
import { decodedStream, gatherResponse, isWhole, type WholeResponse } from "../../../messages/http/whole-body.js";
import { present } from "../../../util/data.js";
import type { Renaming } from "../../build-names.js";
import type { Integrity } from "../../integrity.js";
import { CSP_HEADER, localizePolicy } from "../../rewrite/csp.js";
import { scanPage } from "../../rewrite/html.js";
import type { OriginMap } from "../../rewrite/origin-map.js";
import { editPage } from "../../rewrite/page.js";
import { LIVE_RELOAD_PATH, localUrlsFor, OUTSIDE_PATH } from "../../rewrite/page-scripts.js";
import { type TextEditor, withEncoded } from "../../rewrite/text-editor.js";
import { editStream } from "../../rewrite/text-stream.js";
import type { ResponseContext, ResponseStage } from "../../stage.js";

/** A page can't be prepared in pieces, so a slow one is waited for longer than other text. */
const PAGE_PATIENCE_MS = 3000;

interface Options {
  /** Whether the user changes anything. */
  readonly edits: boolean;
  readonly texts: TextEditor;
  readonly integrity: Integrity;
  readonly renaming?: Renaming | undefined;
  readonly origins: OriginMap;
  readonly scripts: readonly string[];
  readonly reloadScript: (() => string) | undefined;
}

/** Scripts go into what a browser shows, not into HTML that a script fetches. */
function isShown({ headers }: ReplayRequest, body: Buffer): boolean {
  const destination = headers["sec-fetch-dest"];
  if (destination) return /^(?:document|i?frame)$/.test(destination);
  return (
    !headers["x-requested-with"] &&
    (/text\/html/.test(headers.accept ?? "") ||
      /<(?:!doctype|html|head|body)\b/i.test(body.toString("latin1", 0, 2048)))
  );
}

function rewriteStream(response: ReplayResponse, edits: readonly Substitution[]): ReplayResponse {
  const type = contentTypeOf(response);
  if (Buffer.isBuffer(response.body) || !type || !edits.length) return response;
  const decoded = decodedStream(response, response.body);
  if (getHeader(decoded.headers, "content-encoding")) return decoded;
  return withBody(
    decoded,
    editStream(decoded.body, type, (text) => applyEdits(text, edits, type)),
  );
}

async function rewritePage(
  { integrity, origins, reloadScript }: Options,
  request: ReplayRequest,
  original: WholeResponse,
  edited: ReplayResponse,
  scripts: string[],
): Promise<ReplayResponse> {
  const read = readBodyText(edited.body as Buffer, contentTypeOf(edited));
  if (!read) return edited;
  const view = request.local?.rewrite ? request.local : undefined;
  const address: Address = { ...request.address, scheme: request.asked.scheme, host: request.asked.host };
  let html = read.text;
  let elements = scanPage(html);
  const lifted = await integrity.inInlineScripts(request, html, elements);
  if (lifted !== html) [html, elements] = [lifted, scanPage(lifted)];
  const page = editPage({
    html,
    elements,
    headers: edited.headers,
    original: original.source === "file" ? "" : (readBodyText(original.body, contentTypeOf(original))?.text ?? ""),
    address,
    brokenIntegrity: await integrity.brokenAmong(request, elements, address),
    scripts,
    channels: scripts.length
      ? present([reloadScript && LIVE_RELOAD_PATH, view && OUTSIDE_PATH]).map((path) => originOf(address) + path)
      : [],
    nonce: integrity.nonce(),
    localizePolicy: (policy) => (view ? localizePolicy(policy, origins, view) : policy),
  });
  // It would block each file whose `integrity` has been lifted, or that the user has added.
  const response = { ...edited, headers: withoutHeaders(page.headers, "integrity-policy") };
  if (page.html === read.text) return response;
  const { bytes, charset } = writeBodyText({ text: page.html, charset: read.charset });
  // The scripts may push <meta charset> out of the first kilobyte, where a browser looks for it.
  const isKnown = charset === "utf-8" || declaredCharset(contentTypeOf(edited), read.text) !== undefined;
  return withEncoded(response, { bytes, charset: isKnown ? charset : undefined });
}

async function rewriteScript(
  integrity: Integrity,
  request: ReplayRequest,
  response: ReplayResponse,
): Promise<ReplayResponse> {
  const read = readBodyText(response.body as Buffer, contentTypeOf(response));
  const text = read && (await integrity.inScript(request, read.text));
  return !read || text === undefined || text === read.text
    ? response
    : withBody(response, writeBodyText({ text, charset: read.charset }).bytes);
}

async function rewrite(options: Options, context: ResponseContext, given: ReplayResponse): Promise<ReplayResponse> {
  const { request, outcome, scope, rebinding, prelude } = context;
  const { texts, reloadScript } = options;
  const type = contentTypeOf(given);
  const isOwnWord =
    given.body === outcome.response.body &&
    given.why !== undefined &&
    given.source !== "nearest" &&
    given.source !== "derived";
  if (isOwnWord || given.socket || given.status === 206 || (type && !isTextType(type))) return given;
  const edits = texts.editsFor(request, given.status, rebinding, scope);
  const isPage = isHtml(type);
  // On the first line, so that the others keep their numbers; and after a directive, which counts only at the start.
  if (prelude && isScript(type))
    edits.push({
      key: prelude,
      apply: (code) =>
        code.replace(
          /^(?:#!.*\n)?(?:\s*(["'])use strict\1)?/,
          (start) => `${start};${prelude.replace(/\s*\n\s*/g, " ")}`,
        ),
    });
  if (!edits.length && !isPage && !(isScript(type) && Buffer.isBuffer(given.body))) return given;
  const response = await gatherResponse(given, isPage ? PAGE_PATIENCE_MS : undefined);
  if (!isWhole(response)) return rewriteStream(response, edits);
  const renaming = isPage && options.renaming?.(context, response);
  // After the user's replacements, which may have the old names, and while the origins are still the recorded ones.
  if (renaming) edits.splice(edits.findLastIndex(({ label }) => label) + 1, 0, renaming);
  const result = response.body.length
    ? texts.edit(response.body, type, response.body === outcome.response.body ? outcome.bodyId : undefined, edits)
    : undefined;
  if (!result) return response;
  const edited = result.changed ? editedBy(withEncoded(response, result.changed), ...result.causes) : response;
  if (!isPage) return result.isGuarded && isScript(type) ? rewriteScript(options.integrity, request, edited) : edited;
  const localUrls =
    request.local?.rewrite &&
    /<script/i.test(response.body.toString("latin1")) &&
    localUrlsFor(options.origins, request.local);
  const scripts = isShown(request, response.body)
    ? present([localUrls, prelude, ...options.scripts, reloadScript?.()])
    : [];
  const hasPolicy = response.headers.some(([name]) => name === CSP_HEADER || name === "integrity-policy");
  // A body that a rule or a plugin wrote is the user's own, like a file.
  const original = given.body === outcome.response.body ? response : { ...response, source: "file" as const };
  return scripts.length || result.isGuarded || hasPolicy
    ? rewritePage(options, request, original, edited, scripts)
    : edited;
}

/** Replacements, mapped origins, injected scripts, and what it takes for a browser to run them; for every source. */
export function rewriteBody(options: Options): ResponseStage {
  return (context, response) =>
    options.edits || context.request.local?.rewrite || context.rebinding
      ? rewrite(options, context, response)
      : response;
}
