import type { ValueNode } from "graphql";
import { graphql } from "../../../util/platform.js";
import type { Field } from "../../formats/fields.js";

/** A parsed document is many times the size of its text. */
const MOST_TOKENS = 50_000;
/** In a document whose tokens have one space between them. The type of a variable is no argument. */
const LIKE_AN_ARGUMENT = /(?<!\$ |\w)(\w+) : ("(?:[^"\\]|\\.){0,2000}"|[\w.+-]+)(?= )/g;

/** A value that is written into a GraphQL document, as the 7 of `{ note(id: 7) { title } }` is. */
export interface InlineArgument {
  /** That of the argument, or of the field in an input object. */
  readonly name: string;
  /** As it is spelled. */
  readonly source: string;
  /** Without a string's quotes. */
  readonly text: string;
  readonly offset: number;
  readonly isInList: boolean;
}

function argumentAt(name: string, source: string, offset: number, isInList: boolean): InlineArgument {
  return { name, source, text: source.replace(/^"|"$/g, ""), offset, isInList };
}

function parseArguments(document: string): InlineArgument[] {
  const { parse, visit, Kind } = graphql();
  const found: InlineArgument[] = [];
  function add(name: string, value: ValueNode, isInList = false): void {
    const { start = 0, end = 0 } = value.loc ?? {};
    if (value.kind === Kind.LIST) for (const item of value.values) add(name, item, true);
    else if (value.kind !== Kind.OBJECT && value.kind !== Kind.VARIABLE)
      found.push(argumentAt(name, document.slice(start, end), start, isInList));
  }
  visit(parse(document, { maxTokens: MOST_TOKENS }), {
    Argument: ({ name, value }) => add(name.value, value),
    ObjectField: ({ name, value }) => add(name.value, value),
  });
  return found.sort((a, b) => a.offset - b.offset);
}

function read(document: string): InlineArgument[] {
  // Most documents have only variables, and loading the parser takes longer than serving a page.
  if (!/ : [^$]/.test(document.replace(/\$ \w+ : /g, ""))) return [];
  try {
    return parseArguments(document);
  } catch {
    // Some servers take syntax of their own.
    return [...document.matchAll(LIKE_AN_ARGUMENT)].map(({ 0: whole, 1: name = "", 2: source = "", index }) =>
      argumentAt(name, source, index + whole.length - source.length, false),
    );
  }
}

const known = new WeakMap<Field, InlineArgument[]>();

/** In the order of the text. A field that is no GraphQL document has none. */
export function inlineArgumentsOf(field: Field): readonly InlineArgument[] {
  return field.isDocument ? known.getOrInsertComputed(field, () => read(field.value ?? "")) : [];
}
