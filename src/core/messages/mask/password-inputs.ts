import { markupText, visitMarkup } from "../formats/markup.js";

/** The names of a page's password boxes. A form may send its password under any name, such as `p`. */
export function passwordInputsIn(html: string): string[] {
  const names: string[] = [];
  if (!/type\s*=\s*["']?password/i.test(html)) return names;
  visitMarkup(html, "html", {
    open(tag, attributes): void {
      const read = (wanted: string): string => {
        const at = [...attributes].find(([name]) => name.toLowerCase() === wanted)?.[1];
        return at ? markupText(html, at) : "";
      };
      if (tag.toLowerCase() === "input" && read("type").toLowerCase() === "password" && read("name"))
        names.push(read("name"));
    },
    text(): void {},
    close(): void {},
  });
  return names;
}
