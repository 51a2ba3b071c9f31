import { LRUCache } from "lru-cache";
import { type BodyText, readBodyText, withCharset, writeBodyText } from "../core/charset.js";
import { withHeader } from "../core/headers.js";
import { once } from "../core/lazy.js";
import { LIMITS } from "../core/limits.js";
import { contentTypeOf, type Reply, withBody } from "../core/reply.js";
import type { ReplayRequest } from "../core/request.js";
import type { Scope } from "../core/variables.js";
import { echoFor } from "../match/echo.js";
import type { Match } from "../match/matcher.js";
import { localizeText } from "../rewrite/origins-in-text.js";
import { applyEdits, type Substitution, substitutionsFor } from "../rules/replacement.js";
import { questionFor } from "./lookup.js";
import type { Site } from "./site.js";

interface Encoded {
  readonly bytes: Buffer;
  /** Set if the client must be told, because the text no longer fits what it would have assumed. */
  readonly charset: string | undefined;
}

function encode(text: string, original: BodyText): Encoded {
  const { bytes, charset } = writeBodyText({ text, charset: original.charset });
  const leftAscii = bytes.length !== text.length && !/[^\0-\x7f]/.test(original.text);
  return { bytes, charset: charset !== original.charset || leftAscii ? charset : undefined };
}

/** A body after its edits. */
export interface EditedText {
  /** Undefined if they changed nothing. */
  readonly changed: Encoded | undefined;
  /** Whether it has a hash or a policy in it that could block edited code. */
  readonly isGuarded: boolean;
}

/** All that is to be done to the text of a reply, in order: replacements, echoed ids, origins. */
export function editsFor(
  site: Site,
  request: ReplayRequest,
  status: number,
  match: Match | undefined,
  scope: () => Scope,
): Substitution[] {
  const edits = substitutionsFor(site.settings.replacements, request, status, once(scope));
  if (match?.differences) {
    const { matcher } = site.recording;
    const [recorded] = matcher.shaper.ofEntry(match.entry);
    const echo = recorded && echoFor(matcher.shapeOf(questionFor(request)), recorded);
    if (echo) edits.push(echo);
  }
  const view = request.local;
  if (view?.rewrite) {
    const key = `${view.home.scheme} ${view.home.host} ${view.main.host} ${site.origins.size}`;
    edits.push({ key, apply: (text) => localizeText(text, site.origins, view) });
  }
  return edits;
}

/** Remembers what a list of edits makes of a body, so that a large script is searched once. */
export class TextCache {
  readonly #results = new LRUCache<string, EditedText>({ maxSize: LIMITS.rewriteCacheBytes });

  /** Undefined for a binary body. Without a `bodyId` nothing is remembered. */
  edit(
    body: Buffer,
    contentType: string,
    bodyId: string | number | undefined,
    edits: readonly Substitution[],
  ): EditedText | undefined {
    const key = `${bodyId} ${contentType} ${edits.map((edit) => edit.key).join()}`;
    const known = bodyId === undefined ? undefined : this.#results.get(key);
    if (known) return known;
    const read = readBodyText(body, contentType);
    if (!read) return undefined;
    const text = applyEdits(read.text, edits);
    const changed = text === read.text ? undefined : encode(text, read);
    const result = { changed, isGuarded: /sha(?:256|384|512)-|content-security-policy/i.test(text) };
    if (bodyId !== undefined) this.#results.set(key, result, { size: key.length + (changed?.bytes.length ?? 0) + 256 });
    return result;
  }
}

export function withEncoded(reply: Reply, { bytes, charset }: Encoded): Reply {
  const edited = withBody(reply, bytes);
  const type = contentTypeOf(reply);
  return charset && type
    ? { ...edited, headers: withHeader(edited.headers, "content-type", withCharset(type, charset)) }
    : edited;
}
