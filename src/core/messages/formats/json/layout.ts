import { visitLeaves } from "./json.js";

// Only the space between tokens changes, so numbers and escapes keep their spelling.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|\[\s*\]|\{\s*\}|[[\]{},:]|[^\s"[\]{},:]+/g;

const isJson = (text: string): boolean => visitLeaves(text, () => true) === "complete";

/** Text that is no JSON stays as it is. */
export function compactJson(text: string): string {
  return isJson(text)
    ? (text.match(TOKEN) ?? []).map((token) => (token[0] === '"' ? token : token.replace(/\s/g, ""))).join("")
    : text;
}

export function indentJson(text: string): string {
  if (!isJson(text)) return text;
  let indent = "\n";
  const lines = compactJson(text).replace(TOKEN, (token) => {
    if (token === "{" || token === "[") indent += "  ";
    else if (token === "}" || token === "]") indent = indent.slice(0, -2);
    if (token === ":") return ": ";
    return /^[[{,]$/.test(token) ? token + indent : /^[\]}]$/.test(token) ? indent + token : token;
  });
  return `${lines}\n`;
}
