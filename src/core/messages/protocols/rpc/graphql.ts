import { dataOf, isData } from "../../../util/data.js";
import { LIMITS } from "../../../util/limits.js";
import type { Field } from "../../formats/fields.js";
import {
  asArray,
  callsInArray,
  itemOfArray,
  type Operation,
  type Protocol,
  type ProtocolRequest,
  textIn,
} from "../protocol.js";

const CALL_FIELD =
  /^(\[\d+\]\.|operations(?:\[\d+\])?\.)?(query|operationName|extensions\.persistedQuery\.sha256Hash|doc_?[iI]d|documentId|queryId)$/;
const DOCUMENT = /^(?:(?:query|mutation|subscription|fragment)\b[^{]*\{|\{ [a-z_.])/i;
/** A string that is never closed is one token too. Otherwise each quote in it would start the search again. */
const TOKEN = /"""[\s\S]*?(?:"""|$)|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|#.*|-?\d[\w.+-]*|\w+|\.\.\.|[^\s,]/g;

/** The document's tokens, without comments, commas or layout; undefined if the text is not GraphQL. */
function normalizeDocument(text: string): string | undefined {
  if (!text.includes("{") || text.length > LIMITS.graphqlDocumentBytes) return undefined;
  const document = (text.match(TOKEN) ?? []).filter((token) => token[0] !== "#").join(" ");
  return DOCUMENT.test(document) ? document : undefined;
}

/** The kind and the name of the operation that a normalized document is to run. */
function definitionIn(document: string, name: string | undefined): { kind: string; declared: string | undefined } {
  const definitions = [...document.matchAll(/(?:^|\} )(query|mutation|subscription)(?: (\w+))? [({@]/g)];
  const [, kind = "query", declared] = definitions.find((found) => found[2] === name) ?? definitions[0] ?? [];
  return { kind, declared };
}

/** "query", "mutation" or "subscription"; undefined if the text is not GraphQL. */
export function operationKindOf(text: string, name: string | undefined): string | undefined {
  const document = normalizeDocument(text);
  return document && definitionIn(document, name).kind;
}

function describeCall(call: Map<string, string>): Pick<Operation, "name" | "effect"> | undefined {
  const document = call.get("query");
  const persisted = [...call].find(([name]) => /Hash$|Id$|id$/.test(name))?.[1];
  const given = call.get("operationName");
  if (document === undefined) {
    const name = given || persisted;
    // A persisted operation doesn't say whether it is a query or a mutation.
    return name ? { name: `GraphQL ${name}` } : undefined;
  }
  const { kind, declared } = definitionIn(document, given);
  // An anonymous operation is known by what it selects, whatever its arguments.
  return {
    name: `GraphQL ${given || declared || document.replace(/ \([^()]*\)/g, "").replace(/^query /, "")}`,
    effect: kind === "mutation" ? "write" : "read",
  };
}

/** Named, anonymous, batched or persisted; in a body or a URL. */
function read({ fields: given }: ProtocolRequest): Operation | undefined {
  const calls = new Map<string, Map<string, string>>();
  const hasVariables = given.some(({ name }) => /^variables\b/.test(name));
  // Relay calls the hash `id`, and sends nothing else.
  const hash = given.find((field) => field.name === "id" && /^[\da-f]{16,64}$/.test(textIn(field)));
  if (hash && hasVariables && given.every(({ name }) => /^(?:id|variables|name|operationName)\b/.test(name)))
    calls.set("", new Map([["id", textIn(hash)]]));
  const fields = given.map((field) => {
    const [, prefix = "", name] = CALL_FIELD.exec(field.name) ?? [];
    const text = name && (name === "query" ? normalizeDocument(textIn(field)) : textIn(field));
    if (!name || text === undefined) return field;
    calls.set(prefix, (calls.get(prefix) ?? new Map<string, string>()).set(name, text));
    return name === "query" ? { ...field, isJson: false, isDocument: true as const, value: text } : field;
  });
  const described = [...calls.values()].flatMap((call) => {
    // An id alone is common in ordinary requests too.
    const isCall =
      call.size > 1 || call.has("query") || [...call.keys()].some((name) => name.endsWith("Hash")) || hasVariables;
    return (isCall && describeCall(call)) || [];
  });
  if (!described.length) return undefined;
  const effects = new Set(described.map(({ effect }) => effect));
  const saysNothing = ({ name, value }: Field): boolean =>
    /^(?:\[\d+\]\.)?(?:operationName|variables|extensions)$/.test(name) &&
    (value === "null" || value === "{}" || value === "");
  return {
    fields: fields.filter((field) => !saysNothing(field)),
    isGraphql: true,
    name: described.map((call) => call.name).join(" + "),
    effect: effects.has("write") ? "write" : effects.has(undefined) ? undefined : "read",
    // Relay's way to pair a mutation with its result.
    fresh: fields.filter(({ name }) => name.endsWith(".clientMutationId")),
  };
}

export const graphql: Protocol = {
  read,
  split(request) {
    const calls = callsInArray(request, ({ query, operationName, extensions }) =>
      typeof query === "string"
        ? normalizeDocument(query) !== undefined
        : typeof operationName === "string" || isData(dataOf(extensions).persistedQuery),
    );
    return (
      calls && {
        calls,
        part(response, index) {
          const body = itemOfArray(response, index);
          return body === undefined ? undefined : { status: 200, body };
        },
        join: (responses) => ({ status: 200, body: asArray(responses) }),
        failure: (message) => ({ status: 200, body: JSON.stringify({ errors: [{ message }] }) }),
      }
    );
  },
};
