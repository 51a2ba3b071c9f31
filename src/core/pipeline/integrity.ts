import type { Plugin } from "../config/rules/plugins.js";
import type { Rule } from "../config/rules/rule.js";
import { isScriptOrStyle } from "../messages/formats/media-type.js";
import { type Address, urlOf } from "../messages/http/address.js";
import { HASH_SOURCE, hashSource } from "../messages/http/checksums.js";
import { NO_BYTES, type ReplayRequest } from "../messages/http/request.js";
import { scopeOf } from "../messages/http/request-view.js";
import { contentTypeOf } from "../messages/http/response.js";
import type { Archive } from "../model/archive/archive.js";
import { type Entry, isUsable } from "../model/har/entry.js";
import { once } from "../util/lazy.js";
import type { Element } from "./rewrite/html.js";
import type { OriginMap } from "./rewrite/origin-map.js";
import { linkedAddresses } from "./rewrite/page.js";
import type { TextEditor } from "./rewrite/text-editor.js";
import { firstChoice } from "./sources/source.js";
import type { Pipeline } from "./stage.js";

interface Options extends Pick<Pipeline, "sources" | "lookUp"> {
  readonly archive: Pick<Archive, "entries" | "responseCache">;
  readonly origins: OriginMap;
  readonly texts: TextEditor;
  readonly rules: readonly Rule[];
  readonly plugins: readonly Plugin[];
  readonly readsEntries: boolean;
}

/** The request that a page would make for one of its files. */
export function requestFor(address: Address, page: ReplayRequest): ReplayRequest {
  const local = page.local && { ...page.local, atHome: address.host === page.local.main.host };
  const sent = local ? address.path + address.search : urlOf(address);
  return { ...page, method: "GET", address, sent, local, body: NO_BYTES, unread: undefined, client: undefined };
}

function rulesMayChange({ rules, plugins }: Options, request: ReplayRequest): boolean {
  const changing = rules.filter(
    ({ config }) =>
      config.respond ?? config.forward ?? config.request ?? config.response?.body ?? config.response?.json,
  );
  return plugins.length > 0 || changing.some((rule) => rule.when.holds(request, 200));
}

/**
 * Works out which `integrity` hashes no longer fit their files, so that those alone are lifted. Bundlers and import
 * maps also keep such hashes inside scripts, where only the hash itself says which file is meant.
 */
export class Integrity {
  readonly nonce = once(() => crypto.randomUUID().replaceAll("-", ""));
  readonly #entriesByHash = new Map<string, Promise<Map<string, Entry>>>();

  constructor(private readonly options: Options) {}

  async brokenAmong(page: ReplayRequest, elements: readonly Element[], address: Address): Promise<Element[]> {
    const broken: Element[] = [];
    for (const [element, linked] of linkedAddresses(elements, address)) {
      if (!element.attributes.integrity) continue;
      const request = requestFor(this.options.origins.recordedAddress(linked, page.local), page);
      if (await this.#changes(request, new Set())) broken.push(element);
    }
    return broken;
  }

  async inInlineScripts(page: ReplayRequest, html: string, elements: readonly Element[]): Promise<string> {
    let edited = html;
    for (const { name, text, end } of elements.toReversed()) {
      const lifted = name === "script" ? await this.inScript(page, text) : text;
      if (lifted !== text) edited = edited.slice(0, end) + lifted + edited.slice(end + text.length);
    }
    return edited;
  }

  /** An empty `integrity` checks nothing. */
  async inScript(page: ReplayRequest, code: string, seen = new Set<Entry>()): Promise<string> {
    const broken = new Set<string>();
    for (const [hash, algorithm = ""] of code.matchAll(HASH_SOURCE)) {
      const entry = (await this.#entriesByHash.getOrInsertComputed(algorithm, () => this.#hashEntries(algorithm))).get(
        hash,
      );
      if (entry && (await this.#changes(requestFor(entry.address, page), seen))) broken.add(hash);
    }
    return broken.size ? code.replace(HASH_SOURCE, (hash) => (broken.has(hash) ? "" : hash)) : code;
  }

  async #hashEntries(algorithm: string): Promise<Map<string, Entry>> {
    const entries = new Map<string, Entry>();
    for (const entry of this.options.archive.entries) {
      const isCode = isUsable(entry) && isScriptOrStyle(entry.mediaType);
      const cached = isCode && (await this.options.archive.responseCache.tryLoad(entry));
      if (cached) entries.set(hashSource(cached.response.body, algorithm), entry);
    }
    return entries;
  }

  /** Whether the client will get other bytes for this request than the real site sent. */
  async #changes(request: ReplayRequest, seen: ReadonlySet<Entry>): Promise<boolean> {
    const { sources, lookUp, archive, texts, readsEntries } = this.options;
    const lookup = await lookUp({ request }).withFilesChecked();
    const { source, match } = firstChoice(sources, lookup) ?? {};
    if (source === "file" || rulesMayChange(this.options, request)) return true;
    const entry = match && readsEntries ? await archive.responseCache.variablesOf(match.entry) : undefined;
    const edits = texts.editsFor(request, 200, undefined, () => scopeOf(request, entry));
    // What a live server will send can't be known.
    if (!match) return source === "live" && edits.length > 0;
    if (seen.has(match.entry)) return false;
    const path = new Set([...seen, match.entry]);
    if (match.entry.redirect) return this.#changes(requestFor(match.entry.redirect, request), path);
    const cached = await archive.responseCache.tryLoad(match.entry);
    const result = cached && texts.edit(cached.response.body, contentTypeOf(cached.response), cached.id, edits);
    if (!cached || !result?.isGuarded || result.changed) return result?.changed !== undefined;
    const code = cached.response.body.toString();
    return (await this.inScript(request, code, path)) !== code;
  }
}
