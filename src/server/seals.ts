import { type Address, urlOf } from "../core/address.js";
import { getOrAdd } from "../core/data.js";
import { once } from "../core/lazy.js";
import { isScript } from "../core/media-type.js";
import { contentTypeOf } from "../core/reply.js";
import { NO_BYTES, type ReplayRequest } from "../core/request.js";
import { viewOf } from "../core/variables.js";
import { type Entry, isUsable } from "../har/entry.js";
import { canAnswer } from "../match/matcher.js";
import { hashSource } from "../rewrite/csp.js";
import type { Element } from "../rewrite/html.js";
import { linkedAddresses } from "../rewrite/page.js";
import { findLocalFile } from "../sources/mappings.js";
import { isIgnored, liveTarget, lookUp } from "./lookup.js";
import type { Site } from "./site.js";
import { editsFor } from "./text-edits.js";

const HASH = /\b(sha(?:256|384|512))-[A-Za-z\d+/]{43,86}={0,2}/g;

/** The request that a page would make for one of its files. */
function requestFor(address: Address, page: ReplayRequest): ReplayRequest {
  const local = page.local && { ...page.local, atHome: address.host === page.local.main.host };
  const sent = local ? address.path + address.search : urlOf(address);
  return { ...page, method: "GET", address, sent, local, body: NO_BYTES, unread: undefined, client: undefined };
}

function rulesMayChange({ rules, plugins }: Site, request: ReplayRequest): boolean {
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
export class Seals {
  readonly nonce = once(() => crypto.randomUUID().replaceAll("-", ""));
  readonly #entriesByHash = new Map<string, Promise<Map<string, Entry>>>();

  async brokenAmong(
    site: Site,
    page: ReplayRequest,
    elements: readonly Element[],
    address: Address,
  ): Promise<Element[]> {
    const broken: Element[] = [];
    for (const [element, linked] of linkedAddresses(elements, address)) {
      if (!element.attributes.integrity) continue;
      const request = requestFor(site.origins.recordedAddress(linked, page.local), page);
      if (await this.#changes(site, request, new Set())) broken.push(element);
    }
    return broken;
  }

  async inInlineScripts(site: Site, page: ReplayRequest, html: string, elements: readonly Element[]): Promise<string> {
    let edited = html;
    for (const { name, text, end } of elements.toReversed()) {
      const lifted = name === "script" ? await this.inScript(site, page, text) : text;
      if (lifted !== text) edited = edited.slice(0, end) + lifted + edited.slice(end + text.length);
    }
    return edited;
  }

  /** An empty `integrity` checks nothing. */
  async inScript(site: Site, page: ReplayRequest, code: string, seen = new Set<Entry>()): Promise<string> {
    const broken = new Set<string>();
    for (const [hash, algorithm = ""] of code.matchAll(HASH)) {
      const entry = (await getOrAdd(this.#entriesByHash, algorithm, () => this.#hashEntries(site, algorithm))).get(
        hash,
      );
      if (entry && (await this.#changes(site, requestFor(entry.address, page), seen))) broken.add(hash);
    }
    return broken.size ? code.replace(HASH, (hash) => (broken.has(hash) ? "" : hash)) : code;
  }

  async #hashEntries({ recording }: Site, algorithm: string): Promise<Map<string, Entry>> {
    const entries = new Map<string, Entry>();
    for (const entry of recording.entries) {
      const isCode = isUsable(entry) && (isScript(entry.mediaType) || entry.mediaType === "text/css");
      const prepared = isCode && (await recording.prepare(entry).catch(() => undefined));
      if (prepared) entries.set(hashSource(prepared.reply.body, algorithm), entry);
    }
    return entries;
  }

  /** Whether the client will get other bytes for this request than the real site sent. */
  async #changes(site: Site, request: ReplayRequest, seen: ReadonlySet<Entry>): Promise<boolean> {
    if (findLocalFile(site.settings.mappings, request).file || rulesMayChange(site, request)) return true;
    const live = liveTarget(site, request);
    const { question, match: same } = lookUp(site, request, live);
    const match = isIgnored(site, request)
      ? undefined
      : (same ?? (live ? undefined : site.recording.matcher.findNearest(question)));
    const usable = match && canAnswer(match, question) ? match : undefined;
    const entry = usable && site.readsEntries ? await site.recording.variablesOf(usable.entry) : undefined;
    const edits = editsFor(site, request, 200, usable, () => ({ request: viewOf(request), entry }));
    // What a live server will send can't be known.
    if (!usable) return live !== undefined && edits.length > 0;
    if (seen.has(usable.entry)) return false;
    const path = new Set([...seen, usable.entry]);
    if (usable.entry.redirect) return this.#changes(site, requestFor(usable.entry.redirect, request), path);
    const prepared = await site.recording.prepare(usable.entry).catch(() => undefined);
    const result = prepared && site.texts.edit(prepared.reply.body, contentTypeOf(prepared.reply), prepared.id, edits);
    if (!prepared || !result?.isGuarded || result.changed) return result?.changed !== undefined;
    const code = prepared.reply.body.toString();
    return (await this.inScript(site, request, code, path)) !== code;
  }
}
