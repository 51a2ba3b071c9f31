import { hostMatches, type Origin } from "../../messages/http/address.js";
import { hashSource } from "../../messages/http/checksums.js";
import type { LocalView } from "../../messages/http/request.js";
import type { OriginMap } from "./origin-map.js";

export const CSP_HEADER = "content-security-policy";

type Policy = Map<string, string[]>;
export type CodeKind = "script" | "style";

/** What a page's policies must let through. */
export type Allowance =
  /** Inline code. If `was` is given, only where the policy allowed that by its hash. */
  | { readonly kind: CodeKind; readonly inline: string; readonly was?: string | undefined }
  /** An element that is given this nonce. If `integrity` is given, only where the policy lists one of those hashes. */
  | { readonly kind: CodeKind; readonly nonce: string; readonly url: string; readonly integrity?: string | undefined }
  | { readonly kind: "connect"; readonly url: string };

function editPolicies(header: string, edit: (policy: Policy) => void): string {
  const policies = header.split(",").map((text) => {
    const policy: Policy = new Map();
    for (const directive of text.split(";")) {
      const [name, ...sources] = directive.trim().split(/\s+/);
      if (name && !policy.has(name.toLowerCase())) policy.set(name.toLowerCase(), sources);
    }
    const before = JSON.stringify([...policy]);
    edit(policy);
    return before === JSON.stringify([...policy])
      ? text
      : [...policy].map(([name, sources]) => [name, ...sources].join(" ")).join("; ");
  });
  return policies.join(",");
}

function listsAny(sources: readonly string[], hashes: readonly string[]): boolean {
  const plain = (hash: string): string => hash.replace(/['=]/g, "").replaceAll("-", "+").replaceAll("_", "/");
  return sources.some((source) => hashes.some((hash) => plain(hash) === plain(source)));
}

function sourceFor(allowance: Allowance, sources: readonly string[]): string | undefined {
  if (allowance.kind === "connect")
    return sources.includes("'self'") || sources.includes("*") ? undefined : allowance.url;
  // A hash or a nonce would switch 'unsafe-inline' off.
  const allowsInline =
    sources.includes("'unsafe-inline'") && !sources.some((source) => /^'(?:sha\d|nonce-|strict-dynamic)/.test(source));
  if ("inline" in allowance) {
    const { inline, was } = allowance;
    const wasListed =
      was === undefined ||
      listsAny(
        sources,
        ["sha256", "sha384", "sha512"].map((algorithm) => hashSource(was, algorithm)),
      );
    return wasListed && !allowsInline ? `'${hashSource(inline)}'` : undefined;
  }
  if (allowance.integrity !== undefined && !listsAny(sources, allowance.integrity.split(/\s+/))) return undefined;
  return allowsInline ? allowance.url : `'nonce-${allowance.nonce}'`;
}

/** Adds to the one directive that governs each thing, and to no other. */
export function allowInPolicy(header: string, allowances: readonly Allowance[]): string {
  return editPolicies(header, (policy) => {
    for (const allowance of allowances) {
      const own = `${allowance.kind}-src`;
      const name = [`${own}-elem`, own, "default-src"].find((directive) => policy.has(directive));
      const sources = policy.get(name ?? "");
      const source = sources && sourceFor(allowance, sources);
      if (!name || !source || sources.includes(source)) continue;
      policy.set(name === "default-src" ? own : name, [...sources.filter((other) => other !== "'none'"), source]);
    }
  });
}

/** The recorded origins that a source expression covers, and the path that it narrows them to. */
function covered(source: string, origins: OriginMap): { matched: Origin[]; path: string } {
  if (/^(?:https|wss):$/i.test(source)) return { matched: [...origins.origins()], path: "" };
  const [, host, port = "", path = ""] = /^(?:(?:https?|wss?):\/\/)?([\w*.-]+)(:\d+|:\*)?(\/.*)?$/i.exec(source) ?? [];
  if (!host || source === "*") return { matched: [], path };
  const fits = (origin: Origin): boolean =>
    hostMatches(host + (port === ":*" ? "" : port), origin) && (port !== "" || !/:\d+$/.test(origin.host));
  return { matched: [...origins.origins()].filter(fits), path };
}

/** Lets through the local name of each recorded host that the policy lets through. */
export function localizePolicy(header: string, origins: OriginMap, view: LocalView): string {
  return editPolicies(header, (policy) => {
    for (const name of ["upgrade-insecure-requests", "block-all-mixed-content", "report-uri", "report-to"])
      policy.delete(name);
    for (const [name, sources] of policy) {
      if (!/-src(?:-elem)?$|^(?:form-action|frame-ancestors|base-uri)$/.test(name)) continue;
      const mapped = sources.flatMap((source) => {
        const { matched, path } = covered(source, origins);
        const scheme = /^wss?:/i.test(source) ? view.home.scheme.replace("http", "ws") : view.home.scheme;
        const locals = matched.map(({ host }) => {
          const local = origins.toLocal(host, view);
          // A URL that a script builds may lose the host's prefix.
          return `${scheme}://${local?.includes("/") ? view.home.host : local + path}`;
        });
        return matched.length && !/\*|:$/.test(source) ? locals : [source, ...locals];
      });
      policy.set(name, [...new Set(mapped)]);
    }
  });
}
