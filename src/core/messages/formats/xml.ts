import { LIMITS } from "../../util/limits.js";
import type { JsonPath } from "./json/json.js";
import { markupText, visitMarkup } from "./markup.js";
import { FieldBudget, OverLimit } from "./over-limit.js";

interface OpenElement {
  readonly tag: string;
  readonly path: JsonPath;
  readonly children: Map<string, number>;
  text: string;
}

const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

/** Space around a text is layout only if it has a line break. Other space is part of the value, as in a search for "new ". */
function withoutIndentation(text: string): string {
  const start = text.length - text.trimStart().length;
  const end = text.trimEnd().length;
  return text.slice(text.slice(0, start).includes("\n") ? start : 0, text.includes("\n", end) ? end : text.length);
}

/**
 * Visits the texts and attributes of a document, whatever its layout and prefixes. A path has element names without
 * their prefixes: a repeated one is followed by its index, and an attribute begins with `@`. Returns whether the
 * document is well-formed, and throws `OverLimit`.
 */
export function visitXmlLeaves(source: string, visit: (path: JsonPath, value: string) => void): boolean {
  if (!/^\s*<[?!\w]/.test(source) || !/>\s*$/.test(source.slice(-1000))) return false;
  const root: OpenElement = { tag: "", path: [], children: new Map(), text: "" };
  const open = [root];
  const budget = new FieldBudget();
  let isSound = true;
  visitMarkup(source, "xml", {
    open(tag, attributes): void {
      const parent = open.at(-1);
      if (!isSound || !parent) return;
      if (open.length > LIMITS.jsonDepth) throw OverLimit.ofFields();
      budget.spend(attributes.size);
      const name = localName(tag);
      const index = parent.children.get(name) ?? 0;
      parent.children.set(name, index + 1);
      const path = index ? [...parent.path, name, index] : [...parent.path, name];
      open.push({ tag, path, children: new Map(), text: "" });
      for (const [attribute, at] of attributes)
        if (!/^xmlns(?::|$)/.test(attribute)) visit([...path, `@${localName(attribute)}`], markupText(source, at));
    },
    text(at): void {
      const element = open.at(-1);
      if (isSound && element) element.text += markupText(source, at);
    },
    close(tag): void {
      const element = isSound ? open.pop() : undefined;
      isSound = element !== undefined && element !== root && element.tag === tag;
      if (!element || !isSound || (element.children.size && !element.text.trim())) return;
      budget.spend();
      visit(element.path, withoutIndentation(element.text));
    },
  });
  return isSound && open.length === 1 && root.children.size === 1 && !root.text.trim();
}
