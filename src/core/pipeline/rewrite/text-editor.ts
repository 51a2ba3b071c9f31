import { LRUCache } from "lru-cache";
import { applyEdits, type Replacement, type Substitution, substitutionsFor } from "../../config/rules/replacement.js";
import { type BodyText, readBodyText, withCharset, writeBodyText } from "../../messages/formats/charset.js";
import { editFramed } from "../../messages/formats/framing.js";
import { withHeader } from "../../messages/http/headers.js";
import type { ReplayRequest } from "../../messages/http/request.js";
import type { Scope } from "../../messages/http/request-view.js";
import { contentTypeOf, type ReplayResponse, withBody } from "../../messages/http/response.js";
import { once } from "../../util/lazy.js";
import { LIMITS } from "../../util/limits.js";
import type { OriginMap } from "./origin-map.js";
import { localizeText } from "./origins-in-text.js";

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
  /** The replacements that changed it. */
  readonly causes: readonly string[];
  /** Whether it has a hash or a policy in it that could block edited code. */
  readonly isGuarded: boolean;
}

/** Edits the text of responses, and remembers the results, so that a large script is searched once. */
export class TextEditor {
  readonly #results = new LRUCache<string, EditedText>({ maxSize: LIMITS.rewriteCacheBytes });

  constructor(
    private readonly replacements: readonly Replacement[],
    private readonly origins: OriginMap,
  ) {}

  /** All that is to be done to the text of a response, in order: replacements, the client's own values, origins. */
  editsFor(
    request: ReplayRequest,
    status: number,
    rebinding: Substitution | undefined,
    scope: () => Scope,
  ): Substitution[] {
    const edits = substitutionsFor(this.replacements, request, status, once(scope));
    if (rebinding) edits.push(rebinding);
    const view = request.local;
    if (view?.rewrite) {
      const key = `${view.home.scheme} ${view.home.host} ${view.main.host} ${view.hasOneName} ${this.origins.size}`;
      edits.push({ key, apply: (text) => editFramed(text, (part) => localizeText(part, this.origins, view)) });
    }
    return edits;
  }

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
    const causes: string[] = [];
    const text = applyEdits(read.text, edits, contentType, causes);
    const changed = text === read.text ? undefined : encode(text, read);
    const result = { changed, causes, isGuarded: /sha(?:256|384|512)-|content-security-policy/i.test(text) };
    if (bodyId !== undefined) this.#results.set(key, result, { size: key.length + (changed?.bytes.length ?? 0) + 256 });
    return result;
  }
}

export function withEncoded(response: ReplayResponse, { bytes, charset }: Encoded): ReplayResponse {
  const edited = withBody(response, bytes);
  const type = contentTypeOf(response);
  return charset && type
    ? { ...edited, headers: withHeader(edited.headers, "content-type", withCharset(type, charset)) }
    : edited;
}
