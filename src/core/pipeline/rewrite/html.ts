import { htmlparser } from "../../util/platform.js";

/** An element that loads or holds code, or sets the terms for those that do. */
export interface Element {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  /** Where its start tag lies. */
  readonly start: number;
  readonly end: number;
  text: string;
}

const ATTRIBUTE = /\s*([^\s=/>]+)(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s>]*))?/g;
const PROLOGUE =
  /\s*(?:<!--[\s\S]*?-->|<\?[^>]*>|<!doctype[^>]*>|<(?:html|head|meta\s+charset)(?=[\s=>])(?:"[^"]*"|'[^']*'|[^>"'])*>)/iy;

export function scanPage(html: string): Element[] {
  const elements: Element[] = [];
  let open: Element | undefined;
  const parser = new (htmlparser().Parser)({
    onopentag(name, attributes): void {
      const element = { name, attributes, start: parser.startIndex, end: parser.endIndex + 1, text: "" };
      if (/^(?:script|style|link|meta|base)$/.test(name)) elements.push(element);
      open = name === "script" || name === "style" ? element : undefined;
    },
    ontext(text): void {
      if (open) open.text += text;
    },
    onclosetag(): void {
      open = undefined;
    },
  });
  parser.end(html);
  return elements;
}

/** Sets or, with null, removes attributes of start tags, and keeps every other character. */
export function editAttributes(html: string, edits: ReadonlyMap<Element, Record<string, string | null>>): string {
  let edited = html;
  for (const [{ name, start, end }, changes] of [...edits].sort((a, b) => b[0].start - a[0].start)) {
    const nameEnd = html.indexOf("<", start) + 1 + name.length;
    const kept = html
      .slice(nameEnd, end)
      .replace(ATTRIBUTE, (whole, key: string) => (Object.hasOwn(changes, key.toLowerCase()) ? "" : whole));
    const added = Object.entries(changes).map(([key, value]) =>
      value === null ? "" : ` ${key}="${value.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}"`,
    );
    edited = edited.slice(0, nameEnd) + added.join("") + kept + edited.slice(end);
  }
  return edited;
}

/** Code that can't end its own `<script>` element. */
export function inlineable(code: string): string {
  return code
    .replace(/^\ufeff/, "")
    .replace(/<(?=\/script)/gi, "<\\")
    .replaceAll("<!--", "\\x3C!--")
    .replace(/\r\n?/g, "\n");
}

/** Before every other script, but after the doctype, ahead of which anything would bring on quirks mode. */
export function insertScripts(html: string, scripts: readonly string[]): string {
  let end = html.startsWith("\ufeff") ? 1 : 0;
  for (PROLOGUE.lastIndex = end; PROLOGUE.test(html);) end = PROLOGUE.lastIndex;
  return html.slice(0, end) + scripts.map((code) => `<script>${code}</script>`).join("") + html.slice(end);
}
