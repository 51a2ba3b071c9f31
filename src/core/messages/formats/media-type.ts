import { before } from "../../util/text.js";

export function essenceOf(contentType = ""): string {
  return before(contentType, ";").trim().toLowerCase();
}

export function parameterOf(header: string, name: string): string | undefined {
  const found = new RegExp(`;\\s*${name}\\s*=\\s*(?:"([^"]*)"|([^;\\s]*))`, "i").exec(header);
  return found?.[1] ?? found?.[2];
}

export function isTextType(contentType: string | undefined): boolean {
  return /^text\/|[/+-](?:json|ndjson|jsonl|jsonp|xml|javascript|ecmascript|typescript|graphql|yaml|urlencoded|mpegurl)$|json-[\d.]+$/.test(
    essenceOf(contentType),
  );
}

export function isEventStream(contentType: string | undefined): boolean {
  return essenceOf(contentType) === "text/event-stream";
}

/** Types whose bodies are read as they arrive, and may never end. */
export function isStreamType(contentType: string | undefined): boolean {
  return /event-stream$|ndjson$|jsonl$|json-seq$|stream\+json$|x-mixed-replace$/.test(essenceOf(contentType));
}

export function isHtml(contentType: string | undefined): boolean {
  return essenceOf(contentType) === "text/html";
}

export function isScript(contentType: string | undefined): boolean {
  return /(?:java|ecma)script$/.test(essenceOf(contentType));
}

export function isScriptOrStyle(contentType: string | undefined): boolean {
  return isScript(contentType) || essenceOf(contentType) === "text/css";
}

/** Types that are never text, unlike those that are merely not known to be. */
export function isBinaryType(contentType: string | undefined): boolean {
  return /^(?:image\/(?!svg)|font\/|audio\/|video\/|application\/(?:wasm|pdf|zip|(?:x-)?font))/.test(
    essenceOf(contentType),
  );
}

/** Code, styles, fonts and media: what a page is made of, rather than what it is about. */
export function isAssetType(contentType: string | undefined): boolean {
  return /script$|css$|wasm$|^(?:image|font|audio|video)\/|font-/.test(essenceOf(contentType));
}
