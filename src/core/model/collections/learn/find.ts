// Finds the lists in a recording, and which of them are of one collection.

import { type Json, plain } from "../../../messages/formats/json/tree.js";
import { parsePathTemplate } from "../../../messages/http/path-template.js";
import { type Call, describeRoute, idOfRoute, onRoute, pathOfRoute, type Route, routeOf } from "../call.js";
import { fieldsOf, nameOf, USUAL_KEY } from "../fields.js";
import type { Exchange } from "../model.js";
import type { Shown } from "../shape.js";
import { Sightings, TYPE_FIELD } from "../sightings.js";
import { type Candidate, keyOf, type Row, usualKeyOf } from "./find-key.js";
import { placesIn, readingOf, withoutLastSlash } from "./reading.js";

export interface Declaration {
  readonly list: string;
  readonly item?: string | undefined;
  readonly key: string;
}

/** One response of a list. Its call has the route's open steps as parameters. */
export interface Listing {
  readonly exchange: Exchange;
  readonly call: Call;
  readonly rows: readonly Shown[];
}

export interface FoundList {
  readonly route: Route;
  readonly path: readonly string[];
  readonly listings: readonly Listing[];
}

export interface FoundCollection {
  readonly name: string;
  readonly sightings: Sightings;
  readonly lists: FoundList[];
  /** Whether more than the name of a field shows its key. */
  readonly isProven: boolean;
  readonly declaration?: Declaration | undefined;
}

/** A row that only wraps its item, as a GraphQL edge does, has little else. */
function unwrapped(row: Json): Pick<Shown, "json" | "wrapper"> | undefined {
  const members = row.members.filter(({ name }) => name !== TYPE_FIELD);
  const [inner, ...more] = members.filter(({ value }) => value.isObject);
  return inner && !more.length && members.length <= 2
    ? { json: inner.value, wrapper: { json: row, name: inner.name } }
    : undefined;
}

function candidatesIn(exchanges: readonly Exchange[]): Candidate[] {
  const candidates = new Map<string, Candidate>();
  for (const exchange of exchanges.filter(({ mayRead, status }) => mayRead && status < 300))
    for (const { path, json } of placesIn(exchange.body)) {
      const isInRow = path.some((_, depth) => exchange.body?.at(path.slice(0, depth))?.isArray);
      if (!json.isArray || isInRow || !json.members.every(({ value }) => value.isObject)) continue;
      const route = routeOf(exchange.call, []);
      const rows = json.members.map(({ value }) => ({ json: value, fields: fieldsOf(value) }));
      candidates
        .getOrInsertComputed(`${idOfRoute(route)} ${path}`, () => ({ route, path, responses: [] }))
        .responses.push({ exchange, rows });
    }
  return [...candidates.values()];
}

/** Rows that have no member in common with the others, such as a count at the list's own URL, are another endpoint's. */
function byShape(candidate: Candidate): Candidate[] {
  const shapes: { names: Set<string>; responses: Candidate["responses"] }[] = [];
  for (const response of candidate.responses.filter(({ rows }) => rows.length)) {
    const names = new Set(response.rows[0]?.json.members.map(({ name }) => name));
    const like = shapes.find((shape) => !shape.names.isDisjointFrom(names));
    if (like) like.responses.push(response);
    else shapes.push({ names, responses: [response] });
  }
  return shapes.length > 1 ? shapes.map(({ responses }) => ({ ...candidate, responses })) : [candidate];
}

function withoutWrappers(candidate: Candidate): Candidate | undefined {
  const responses = candidate.responses.map(({ exchange, rows }) => ({
    exchange,
    rows: rows.flatMap(({ json }) => unwrapped(json) ?? []).map((row) => ({ ...row, fields: fieldsOf(row.json) })),
  }));
  return responses.every(({ rows }, index) => rows.length === candidate.responses[index]?.rows.length)
    ? { ...candidate, responses }
    : undefined;
}

export function routeOfPattern(method: string, pattern: string): Route {
  return { method, operation: "", steps: parsePathTemplate(pattern).steps };
}

/** The route with a step left open if each row repeats it, as the comments of `/posts/1/comments` repeat the 1. */
function generalized({ route, responses }: Candidate, all: readonly Candidate[]): Route {
  const rows = responses.flatMap((response) => response.rows);
  const has = ({ fields }: Row, step: string): string[] =>
    [...fields].flatMap(([name, source]) => (plain(source) === step ? name : []));
  const isOpen = (step: string, index: number): boolean =>
    index < withoutLastSlash(route.steps).length - 1 &&
    rows.every((row) => has(row, step).length > 0) &&
    all.some(
      (parent) =>
        withoutLastSlash(parent.route.steps).join("/") === route.steps.slice(0, index).join("/") &&
        parent.responses.some((response) => response.rows.some((row) => has(row, step).length > 0)),
    );
  return { ...route, steps: route.steps.map((step, index) => (step && isOpen(step, index) ? undefined : step)) };
}

function belongsTo({ sightings }: FoundCollection, { responses }: Candidate): boolean {
  const rows = responses.flatMap((response) => response.rows);
  const type = rows[0]?.fields.get(TYPE_FIELD);
  const hasKeys = rows.every(({ fields }) => sightings.keyOf(fields) !== undefined);
  if (type && sightings.samples.has(TYPE_FIELD)) return hasKeys && type === sightings.samples.get(TYPE_FIELD);
  const shared = rows.filter(({ fields }) => sightings.byKey.has(sightings.keyOf(fields) ?? ""));
  return hasKeys && 2 * shared.filter(({ fields }) => sightings.likeness(fields) > 0).length > shared.length;
}

function addList({ sightings, lists }: FoundCollection, { route, path, responses }: Candidate): void {
  const listings = responses.map(({ exchange, rows }) => ({
    exchange,
    call: onRoute(route, exchange.call) ?? exchange.call,
    rows: rows.map((row) => ({ ...row, key: sightings.keyOf(row.fields) ?? "" })),
  }));
  for (const { exchange, rows } of listings)
    for (const { key, fields } of rows) sightings.add(key, { time: exchange.time, fields });
  lists.push({ route, path, listings });
}

/** Whether a list lies inside an item, or inside an object that is written whole. It is then one of that thing's fields. */
function isPartOfItem(
  { path, responses }: Candidate,
  found: readonly FoundCollection[],
  exchanges: readonly Exchange[],
): boolean {
  const { body, call } = (responses[0] as Candidate["responses"][number]).exchange;
  const isItem = (json: Json | undefined): boolean =>
    json?.isObject === true &&
    (json.members.some(({ name }) => USUAL_KEY.test(name)) ||
      found.some(({ sightings }) => sightings.likeness(fieldsOf(json)) > 0));
  const sendsIt = (other: Exchange): boolean =>
    !other.mayRead && other.call.address.path === call.address.path && other.call.sent.has(nameOf(path));
  return path.some((_, depth) => isItem(body?.at(path.slice(0, depth)))) || exchanges.some(sendsIt);
}

const MOST_LISTS = 200;

export function findCollections(
  exchanges: readonly Exchange[],
  declarations: readonly Declaration[],
): { found: FoundCollection[]; refused: string[] } {
  const literal = candidatesIn(exchanges).slice(0, MOST_LISTS);
  const general = literal.map((candidate) => ({ ...candidate, route: generalized(candidate, literal) }));
  const candidates = [...Map.groupBy(general, ({ route, path }) => `${idOfRoute(route)} ${path}`).values()].flatMap(
    (same) =>
      byShape({
        ...(same[0] as Candidate),
        responses: same.flatMap(({ responses }) => responses).sort((a, b) => a.exchange.time - b.exchange.time),
      }),
  );
  const witnesses = exchanges.filter(({ status }) => status < 300).map(readingOf);
  const found: FoundCollection[] = [];
  const keyless: Candidate[][] = [];
  const join = (forms: readonly Candidate[], keyField?: string): boolean =>
    forms.some((form) => {
      const home = found.find(
        (one) => (keyField ?? one.sightings.keyField) === one.sightings.keyField && belongsTo(one, form),
      );
      if (home) addList(home, form);
      return home !== undefined;
    });
  function begin(form: Candidate, keyField: string | undefined, isProven: boolean, declaration?: Declaration): void {
    const { route } = form;
    const name = route.method === "GET" && !route.operation ? pathOfRoute(route) : describeRoute(route);
    found.push({ name, sightings: new Sightings(keyField), lists: [], isProven, declaration });
    addList(found.at(-1) as FoundCollection, form);
  }
  for (const candidate of candidates.filter(({ responses }) => responses.some(({ rows }) => rows.length))) {
    const { responses } = candidate;
    const declaration = declarations.find(({ list }) =>
      responses.some(({ exchange: { call } }) =>
        onRoute({ ...routeOfPattern(call.method, list), operation: call.operation }, call),
      ),
    );
    const forms = [candidate, withoutWrappers(candidate) ?? []].flat();
    const keyed = forms
      .map((form) => ({ form, key: keyOf(form, witnesses, declaration?.key) }))
      .find(({ key }) => key !== undefined);
    if (!keyed) keyless.push(forms);
    else if (!join([keyed.form], keyed.key)) begin(keyed.form, keyed.key, true, declaration);
  }
  const refused = new Set<string>();
  for (const forms of keyless) {
    const { route } = forms[0] as Candidate;
    if (join(forms)) continue;
    if (isPartOfItem(forms[0] as Candidate, found, exchanges)) continue;
    const form = forms.find(usualKeyOf);
    if (form) begin(form, usualKeyOf(form), false);
    else
      refused.add(
        `${describeRoute(route)} has a list, but its rows have no id and no other request names one of them. To give its key, declare it in "collections"`,
      );
  }
  return { found, refused: [...refused] };
}
