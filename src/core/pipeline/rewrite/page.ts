import { type Address, resolveAddress, urlOf } from "../../messages/http/address.js";
import type { Header, Headers } from "../../messages/http/headers.js";
import { type Allowance, allowInPolicy, type CodeKind, CSP_HEADER } from "./csp.js";
import { type Element, editAttributes, insertScripts, scanPage } from "./html.js";

export interface PageEdit {
  /** After replacements. */
  readonly html: string;
  readonly elements: readonly Element[];
  readonly headers: Headers;
  /** The page as its policy knew it; empty if it is the user's own. */
  readonly original: string;
  /** Where the browser has the page. */
  readonly address: Address;
  /** The elements with an `integrity` that their file no longer has. */
  readonly brokenIntegrity: readonly Element[];
  readonly scripts: readonly string[];
  /** The URLs that the scripts connect to. */
  readonly channels: readonly string[];
  readonly nonce: string;
  localizePolicy(policy: string): string;
}

function isMetaPolicy({ name, attributes }: Element): boolean {
  return name === "meta" && attributes["http-equiv"]?.toLowerCase() === CSP_HEADER;
}

/** What a page's relative URLs start from. */
export function baseOf(elements: readonly Element[], page: Address): Address {
  const href = elements.find(({ name, attributes }) => name === "base" && attributes.href)?.attributes.href;
  return (href && resolveAddress(href, page)) || page;
}

/** What each script and link of a page loads. */
export function linkedAddresses(elements: readonly Element[], page: Address): Map<Element, Address> {
  const base = baseOf(elements, page);
  return new Map(
    elements.flatMap((element) => {
      const reference = element.name === "base" ? undefined : (element.attributes.src ?? element.attributes.href);
      const address = reference && resolveAddress(reference, base);
      return address ? [[element, address] as const] : [];
    }),
  );
}

function kindOf({ name, attributes }: Element): CodeKind | undefined {
  if (name === "script" || name === "style") return name;
  if (attributes.as === "script" || attributes.rel === "modulepreload") return "script";
  return attributes.as === "style" || /\bstylesheet\b/i.test(attributes.rel ?? "") ? "style" : undefined;
}

/** Inline code that was added or changed. Where it can be paired with its original, it gains no more than that had. */
function inlineAllowances(before: readonly Element[], after: readonly Element[]): Allowance[] {
  return (["script", "style"] as const).flatMap((kind) => {
    const texts = (elements: readonly Element[]): string[] =>
      elements.flatMap(({ name, text }) => (name === kind && text ? text : []));
    const [old, now] = [texts(before), texts(after)];
    return now.flatMap((inline, index) =>
      old.includes(inline) ? [] : { kind, inline, was: old.length === now.length ? old[index] : undefined },
    );
  });
}

/** Injects scripts, and lifts `integrity` and CSP just far enough for them and for the user's edits to run. */
export function editPage(page: PageEdit): { html: string; headers: Headers } {
  const { html, elements, nonce } = page;
  const edits = new Map<Element, Record<string, string | null>>(
    page.brokenIntegrity.map((element) => [element, { integrity: null }]),
  );
  const metas = elements.filter(isMetaPolicy);
  if (!metas.length && !page.headers.some(([name]) => name === CSP_HEADER)) {
    return { html: insertScripts(editAttributes(html, edits), page.scripts), headers: page.headers };
  }
  const before = page.original === html ? elements : scanPage(page.original);
  const knownPaths = new Set([...linkedAddresses(before, page.address).values()].map(({ path }) => path));
  const allowances = inlineAllowances(before, elements);
  const nonced: Element[] = [];
  for (const [element, address] of linkedAddresses(elements, page.address)) {
    const kind = kindOf(element);
    const isNew = !knownPaths.has(address.path);
    if (!kind || element.attributes.nonce || !(isNew || edits.has(element))) continue;
    const url = urlOf({ ...address, search: "" }).replace(/[;,]/g, encodeURIComponent);
    allowances.push({ kind, nonce, url, integrity: isNew ? undefined : element.attributes.integrity });
    nonced.push(element);
  }
  for (const url of page.channels) allowances.push({ kind: "connect", url });
  // A policy in a meta tag governs only what follows it, and the injected scripts come first.
  const injected = page.scripts.map((inline): Allowance => ({ kind: "script", inline }));
  const headers = page.headers.map(
    ([name, value]): Header => [name, name === CSP_HEADER ? allowInPolicy(value, [...allowances, ...injected]) : value],
  );
  for (const meta of metas) {
    const content = page.localizePolicy(allowInPolicy(meta.attributes.content ?? "", allowances));
    if (content !== meta.attributes.content) edits.set(meta, { content });
  }
  const usesNonce = JSON.stringify([headers, [...edits.values()]]).includes(nonce);
  for (const element of usesNonce ? nonced : []) edits.set(element, { ...edits.get(element), nonce });
  return { html: insertScripts(editAttributes(html, edits), page.scripts), headers };
}
