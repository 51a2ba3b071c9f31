// What a value beside a list says, such as its total or the link to its next page.

import { plain } from "../../messages/formats/json/tree.js";
import { cursorAfter, hasNext, type LinkStyle, linkTo, NEIGHBORS, NUMBERS, type Page, startAt } from "./paging.js";

/** `isText` says that a number or a flag is sent as a string. `none` is what is sent where there is no such page. */
export type Formula =
  | { readonly kind: "param"; readonly isText: boolean; readonly param: string; readonly usual: string | undefined }
  | { readonly kind: "number"; readonly isText: boolean; readonly index: number }
  | { readonly kind: "hasNext" | "hasPrevious"; readonly isText: boolean; readonly is: boolean }
  | { readonly kind: "start"; readonly isText: boolean; readonly neighbor: string; readonly none: string }
  | { readonly kind: "link"; readonly style: LinkStyle; readonly neighbor: string; readonly none: string }
  | { readonly kind: "cursor"; readonly isText: boolean; readonly none: string; readonly isNoneAtEnd: boolean }
  | { readonly kind: "numbersInHeader"; readonly like: string; readonly parts: readonly (Formula | undefined)[] }
  | { readonly kind: "linkHeader"; readonly style: LinkStyle; readonly relations: readonly string[] };

export interface Formulas {
  /** By the dotted name of a value in the body. */
  readonly body: ReadonlyMap<string, Formula>;
  /** For a value of the body that another formula explains as well, that one. */
  readonly rivals: ReadonlyMap<string, Formula>;
  readonly headers: ReadonlyMap<string, Formula>;
  /** Where the total is, for people to read. */
  readonly total: string | undefined;
}

/** The offset of the page that a link's relation names; undefined if there is no such page. */
export const offsetOf = (relation: string, page: Page): number | undefined =>
  NEIGHBORS[relation === "previous" ? "prev" : relation]?.(page);

const typed = (value: string | number, isText: boolean): string =>
  isText || !/^\d+$/.test(String(value)) ? JSON.stringify(String(value)) : String(value);

/** Gives a body's value as JSON and a header's as text, or undefined to leave it as it was recorded. */
export function evaluate(formula: Formula, page: Page): string | undefined {
  switch (formula.kind) {
    case "param": {
      const values = page.call.params.get(formula.param);
      return values ? typed(values.join(), formula.isText) : formula.usual;
    }
    case "number":
      return typed(NUMBERS[formula.index]?.(page) ?? 0, formula.isText);
    case "hasNext":
    case "hasPrevious": {
      const value = (formula.kind === "hasNext" ? hasNext(page) : page.offset > 0) === formula.is;
      return formula.isText ? `"${value}"` : String(value);
    }
    case "start":
    case "link": {
      const offset = offsetOf(formula.neighbor, page);
      if (offset === undefined) return formula.none;
      return formula.kind === "start"
        ? typed(startAt(offset, page), formula.isText)
        : JSON.stringify(linkTo(offset, page, formula.style));
    }
    case "cursor":
      return page.lastKey === undefined || (formula.isNoneAtEnd && !hasNext(page))
        ? formula.none
        : typed(cursorAfter(page.lastKey, page.paging), formula.isText);
    case "numbersInHeader": {
      let place = 0;
      return formula.like.replace(/\d+/g, (number) => {
        const part = formula.parts[place++];
        return plain((part && evaluate(part, page)) ?? number);
      });
    }
    case "linkHeader":
      return formula.relations
        .flatMap((relation) => {
          const offset = page.offset || hasNext(page) ? offsetOf(relation, page) : undefined;
          return offset === undefined ? [] : `<${linkTo(offset, page, formula.style)}>; rel="${relation}"`;
        })
        .join(", ");
  }
}
