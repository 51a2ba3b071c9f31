import { LIMITS } from "../../util/limits.js";
import { htmlparser } from "../../util/platform.js";
import { ESCAPING, type TextSpan, unescaped } from "./spans.js";

export interface MarkupText extends TextSpan {
  /** Whether it is spelled with entities, as all but CDATA and scripts are. */
  readonly isEscaped: boolean;
}

/** Positions are in the source text. Names are as they are spelled there. */
export interface MarkupVisitor {
  open(name: string, attributes: ReadonlyMap<string, MarkupText>): void;
  text(text: MarkupText): void;
  close(name: string): void;
}

/** Visits the tags of XML or HTML as they come. It builds no tree, and expands and fetches nothing. */
export function visitMarkup(source: string, kind: "xml" | "html", visitor: MarkupVisitor): void {
  let tag = "";
  let attributes = new Map<string, MarkupText>();
  let attribute = "";
  const ignore = (): void => {};
  const tokenizer = new (htmlparser().Tokenizer)(
    { xmlMode: kind === "xml", decodeEntities: false },
    {
      onopentagname(start, end): void {
        tag = source.slice(start, end);
        attributes = new Map();
      },
      onattribname(start, end): void {
        attribute = source.slice(start, end);
      },
      onattribdata(start, end): void {
        // One more than the limit is kept, so that a visitor can tell.
        if (attributes.size <= LIMITS.comparedFields) attributes.set(attribute, { start, end, isEscaped: true });
      },
      onopentagend: () => visitor.open(tag, attributes),
      onselfclosingtag(): void {
        visitor.open(tag, attributes);
        visitor.close(tag);
        tag = "";
      },
      onclosetag(start, end): void {
        visitor.close(source.slice(start, end));
        tag = "";
      },
      ontext: (start, end) =>
        visitor.text({ start, end, isEscaped: kind === "xml" || !/^(?:script|style)$/i.test(tag) }),
      oncdata: (start, end, closing) => visitor.text({ start, end: end - closing, isEscaped: false }),
      onattribend: ignore,
      onattribentity: ignore,
      oncomment: ignore,
      ondeclaration: ignore,
      onprocessinginstruction: ignore,
      ontextentity: ignore,
      onend: ignore,
    },
  );
  tokenizer.write(source);
  tokenizer.end();
}

export function markupText(source: string, { start, end, isEscaped }: MarkupText): string {
  return unescaped(source.slice(start, end), isEscaped ? ESCAPING.markup : undefined);
}
