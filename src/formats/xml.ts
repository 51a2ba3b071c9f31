import { LIMITS } from "../util/limits.js";
import type { JsonPath } from "./json.js";
import { markupText, visitMarkup } from "./markup.js";

export interface XmlLeaf {
  /** Element names without their prefixes. A repeated one is followed by its index, and an attribute begins with `@`. */
  readonly path: JsonPath;
  readonly value: string;
}

interface OpenElement {
  readonly tag: string;
  readonly path: JsonPath;
  readonly children: Map<string, number>;
  text: string;
}

const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

/** The texts and attributes of a document, whatever its layout and prefixes. Undefined if it is not well-formed, or too large. */
export function xmlLeaves(source: string): XmlLeaf[] | undefined {
  if (!/^\s*<[?!\w]/.test(source) || !/>\s*$/.test(source.slice(-1000))) return undefined;
  const leaves: XmlLeaf[] = [];
  const root: OpenElement = { tag: "", path: [], children: new Map(), text: "" };
  const open = [root];
  let isSound = true;
  visitMarkup(source, "xml", {
    open(tag, attributes): void {
      isSound &&= open.length <= LIMITS.jsonDepth && leaves.length <= LIMITS.comparedFields;
      const parent = open.at(-1);
      if (!isSound || !parent) return;
      const name = localName(tag);
      const index = parent.children.get(name) ?? 0;
      parent.children.set(name, index + 1);
      const path = index ? [...parent.path, name, index] : [...parent.path, name];
      open.push({ tag, path, children: new Map(), text: "" });
      for (const [attribute, at] of attributes)
        if (!/^xmlns(?::|$)/.test(attribute))
          leaves.push({ path: [...path, `@${localName(attribute)}`], value: markupText(source, at) });
    },
    text(at): void {
      const element = open.at(-1);
      if (isSound && element) element.text += markupText(source, at);
    },
    close(tag): void {
      const element = isSound ? open.pop() : undefined;
      isSound = element !== undefined && element !== root && element.tag === tag;
      const value = element?.text.trim() ?? "";
      if (element && (value || !element.children.size)) leaves.push({ path: element.path, value });
    },
  });
  return isSound && open.length === 1 && root.children.size === 1 && !root.text.trim() ? leaves : undefined;
}
