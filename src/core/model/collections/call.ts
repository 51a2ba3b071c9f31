import { type Field, pathOf, plainValueOf } from "../../messages/formats/fields.js";
import { Json, plain } from "../../messages/formats/json/tree.js";
import type { Address } from "../../messages/http/address.js";
import { fitsTemplate, type PathTemplate } from "../../messages/http/path-template.js";
import { inlineArgumentsOf } from "../../messages/protocols/rpc/graphql-arguments.js";
import { decodeEscapes } from "../../util/text.js";
import type { ParsedRequest } from "../match/request/parsed-request.js";
import { type Fields, fieldsOf, nameOf } from "./fields.js";
import { fieldsInJsonPatch } from "./json-patch.js";

/** As text. A list, or a name that is given more than once, has several values. */
export type Params = ReadonlyMap<string, readonly string[]>;

/** A request, as collections see one. */
export interface Call {
  readonly method: string;
  readonly address: Address;
  /** The protocol's name for what it does. For GraphQL that includes the document, which decides the response's shape. */
  readonly operation: string;
  readonly steps: readonly string[];
  /** Those that are empty or null are left out. */
  readonly params: Params;
  /** All that it sent, as JSON. */
  readonly sent: Fields;
  /** The names of what it sent as bare text, which has no type. */
  readonly untyped: ReadonlySet<string>;
  readonly inQuery: ReadonlySet<string>;
}

/** The calls that have one purpose. A step that is undefined may be any, and is the parameter `/n`. */
export interface Route extends PathTemplate {
  readonly method: string;
  readonly operation: string;
}

const RANGE = /^(?:\w+=)?(\d+)-(\d+)$/;

const sourceOf = (field: Field): string => (field.isJson ? (field.value ?? "null") : JSON.stringify(field.value ?? ""));

/** An argument that is written into a GraphQL document is as much a parameter as a variable is. */
function withoutLiterals(document: Field, literals: Field[]): string {
  const { value: text = "" } = document;
  const names = new Set<string>();
  let [rest, copied] = ["", 0];
  for (const { name, source, offset, isInList } of inlineArgumentsOf(document)) {
    if (isInList || source === "null" || names.has(name) || !Json.parse(source)) continue;
    names.add(name);
    literals.push({ location: "json", name: `arguments.${name}`, value: source, isJson: true });
    rest += `${text.slice(copied, offset)}?`;
    copied = offset + source.length;
  }
  return rest + text.slice(copied);
}

/** Undefined for a request whose body can't be read as fields. */
export function callOf(
  method: string,
  address: Address,
  parsed: ParsedRequest,
  body: Buffer | undefined,
): Call | undefined {
  if (parsed.fields.some(({ location }) => /^(?:body|protobuf|xml|lines)$/.test(location))) return undefined;
  const document = parsed.fields.find(({ name, isDocument }) => isDocument && name === "query");
  const literals: Field[] = [];
  const operation = [parsed.name, document && withoutLiterals(document, literals)].filter(Boolean).join("\n");
  const pairsCall = (field: Field): boolean =>
    parsed.ids?.includes(field) === true || parsed.fresh?.includes(field) === true;
  const params = new Map<string, string[]>();
  const sources = new Map<string, string[]>();
  const [untyped, inQuery, lists] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const field of [...parsed.fields, ...literals]) {
    if (field === document || field.location === "file" || parsed.noise?.includes(field)) continue;
    const path = pathOf(field).map(String);
    const isInList = /\[\d*\]$/.test(field.name);
    const name = nameOf(isInList && /^\d+$/.test(path.at(-1) ?? "") ? path.slice(0, -1) : path);
    const text = plainValueOf(field);
    sources.getOrInsert(name, []).push(sourceOf(field));
    if (isInList) lists.add(name);
    if (!field.isJson) untyped.add(name);
    if (field.location === "query" || field.location === "header") inQuery.add(name);
    const isEmpty = !text || (field.isJson && /^(?:null|\{\}|\[\])$/.test(field.value ?? ""));
    const range = field.location === "header" ? RANGE.exec(text)?.slice(1) : undefined;
    if (!isEmpty && !pairsCall(field)) params.getOrInsert(name, []).push(...(range ?? [text]));
  }
  const sent = new Map(
    [...sources].map(([name, all]) => [name, all.length > 1 || lists.has(name) ? `[${all}]` : `${all}`]),
  );
  // The body itself has each array whole, and each number as it was spelled.
  const json = !document || /"variables"/.test(String(body)) ? Json.parse(body?.toString() ?? "") : undefined;
  const root = json?.isArray && json.members.length === 1 ? json.members[0]?.value : json;
  if (root?.isObject) {
    for (const name of sent.keys()) if (!inQuery.has(name) && !name.startsWith("arguments.")) sent.delete(name);
    for (const [name, source] of fieldsOf(root, root === json ? [] : ["0"]))
      if (!document || name !== "query") sent.set(name, source);
  }
  if (method === "PATCH" && json?.isArray && json.at(["0", "op"])) {
    const patched = fieldsInJsonPatch(json);
    if (!patched) return undefined;
    for (const map of [params, sent]) for (const name of map.keys()) if (!inQuery.has(name)) map.delete(name);
    for (const [name, source] of patched) {
      sent.set(name, source);
      params.set(name, [plain(source)]);
    }
  }
  return {
    method,
    address,
    operation,
    steps: address.path.split("/").map(decodeEscapes),
    params,
    sent,
    untyped,
    inQuery,
  };
}

export function routeOf({ method, operation, steps }: Call, open: readonly number[]): Route {
  return { method, operation, steps: steps.map((step, index) => (open.includes(index) ? undefined : step)) };
}

export const pathOfRoute = ({ steps }: Route): string => steps.map((step) => step ?? "*").join("/");

export const idOfRoute = (route: Route): string => `${route.method} ${pathOfRoute(route)} ${route.operation}`;

export const describeRoute = (route: Route): string =>
  `${route.method} ${pathOfRoute(route)}${route.operation && ` [${route.operation.split("\n", 1)[0]?.slice(0, 80)}]`}`;

/** The call with its route's open steps as parameters; undefined if it is not on that route. */
export function onRoute(route: Route, call: Call): Call | undefined {
  if (route.method !== call.method || route.operation !== call.operation || !fitsTemplate(route, call.steps))
    return undefined;
  const open = call.steps.flatMap((step, index): [string, string][] =>
    route.steps[index] === undefined ? [[`/${index}`, step]] : [],
  );
  if (!open.length) return call;
  const names = open.map(([name]) => name);
  return {
    ...call,
    params: new Map([...call.params, ...open.map(([name, step]) => [name, [step]] as const)]),
    sent: new Map([...call.sent, ...open.map(([name, step]) => [name, JSON.stringify(step)] as const)]),
    untyped: new Set([...call.untyped, ...names]),
    inQuery: new Set([...call.inQuery, ...names]),
  };
}

/** What stands around a value in a parameter, as in `eq.7`, `*milk*` or `7.json`. */
export interface Affixes {
  readonly before: string;
  readonly after: string;
}

export const BARE: Affixes = { before: "", after: "" };

/** The ways to read a parameter's value, the plain one first. */
export function affixesIn(text: string): Affixes[] {
  const before = /^(?:[a-z]+[.:=]=?)?[*%]?/i.exec(text)?.[0] ?? "";
  const after = /(?:[*%]|\.[a-z]{2,4})$/.exec(text)?.[0] ?? "";
  // An expression has its value in quotes, as in `name ilike '%oak%'` or `contains(name,'oak')`.
  const [, opening = "", closing = ""] = /^([^']{1,200}'[*%]?)[^']*?([*%]?'[^']{0,200})$/.exec(text) ?? [];
  const others = [
    { before: opening, after: closing },
    { before, after },
    { before, after: "" },
    { before: "", after },
  ];
  return [BARE, ...others.filter((affixes) => (affixes.before || affixes.after) && between(affixes, text))];
}

export function between({ before, after }: Affixes, text: string): string | undefined {
  const fits = text.length > before.length + after.length && text.startsWith(before) && text.endsWith(after);
  return fits ? text.slice(before.length, text.length - after.length) : undefined;
}

export const textOfParam = (params: Params, name: string): string | undefined => params.get(name)?.join("\0");

export const haveSameParams = (a: Call, b: Call): boolean => String([...a.params]) === String([...b.params]);
