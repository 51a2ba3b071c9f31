export type Child = Node | string | false | null | undefined;

/** Strings become text nodes. Nothing in the inspector is ever parsed as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<Omit<HTMLElementTagNameMap[Tag], "innerHTML" | "outerHTML">> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child): child is Node | string => Boolean(child)));
  return made;
}

export function span(className: string, ...children: Child[]): HTMLElement {
  return element("span", { className }, ...children);
}

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function section(title: string, open: boolean, ...content: Child[]): HTMLElement {
  return element("details", { open }, element("summary", {}, title), ...content);
}
