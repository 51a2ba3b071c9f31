import { type Field, isInBody } from "../../../messages/formats/fields.js";
import { splitPath } from "../../../messages/formats/json/json.js";
import type { Address } from "../../../messages/http/address.js";
import { NO_BYTES, type RequestHeaders, verbOf } from "../../../messages/http/request.js";
import { hasPlainMask, MASK } from "../../../messages/mask/mask.js";
import { isCredentialHeader } from "../../../messages/mask/names.js";
import { PROTOCOL_HEADERS, parseRequest, readOperation } from "../../../messages/protocols/index.js";
import { headerFields, type Operation } from "../../../messages/protocols/protocol.js";
import { dropOldest } from "../../../util/data.js";
import { escapeRegex } from "../../../util/text.js";
import { type Entry, requestHeadersOf } from "../../har/entry.js";
import type { RequestMeaning } from "../../timeline/traffic.js";
import type { MatchRequest } from "../match.js";
import { type ChangingFields, Churn } from "./changing-fields.js";
import { freshnessOf, isRequestIdHeader } from "./freshness.js";
import type { MatchingOptions } from "./matching-options.js";
import { meaningOf, saysNothing } from "./noise.js";
import type { ParsedRequest } from "./parsed-request.js";
import { hasToken } from "./tokens.js";

/** Matches a path and all below it, also in each call of a batch. */
function pathsTest(paths: readonly string[] = []): (field: Field) => boolean {
  const step = (name: string): string =>
    name === "*" ? "(?:(?:^|\\.)[^.[]+|\\[\\d+\\])" : `(?:(?:^|\\.)${escapeRegex(name)}|\\[${escapeRegex(name)}\\])`;
  const sources = paths.flatMap((path) => [splitPath(path).map(step).join(""), escapeRegex(path)]);
  const pattern = new RegExp(`^(?:\\[\\d+\\])?(?:${sources.join("|")})(?:$|[.[])`);
  // An envelope makes the way to an XML element long, so a path may begin at any of them.
  const tails = ({ name, location }: Field): string[] =>
    location === "xml" ? name.split(".").map((_, index, steps) => steps.slice(index).join(".")) : [name];
  return (field) => paths.length > 0 && tails(field).some((name) => pattern.test(name));
}

/** A header that asks for a part of the whole, or for another deed. Ranges of bytes are left out, since any of them can be cut from a body. */
const SELECTS_PART =
  /^range(?:-unit)?$|continuation|(?:page|next)-?token$|cursor$|method-override$|^x-http-method$|copy-source$/;
const NONE: ReadonlySet<Field> = new Set();

type HeaderRole = "selects" | "protocol" | "own" | "none";

export class RequestParser {
  readonly churn = new Churn();
  readonly #required: readonly string[];
  readonly #freshHeaders: readonly string[];
  readonly #ignoredQuery: (field: Field) => boolean;
  readonly #ignoredBody: (field: Field) => boolean;
  readonly #isDeclared: (field: Field) => boolean;
  readonly #roles = new Map<string, HeaderRole>();

  constructor({ ignoreQuery, ignoreBody, headers = [], fresh = [] }: MatchingOptions) {
    this.#required = headers.map((name) => name.toLowerCase());
    this.#freshHeaders = fresh.map((name) => name.toLowerCase());
    this.#ignoredQuery = pathsTest(ignoreQuery);
    this.#ignoredBody = pathsTest(ignoreBody);
    this.#isDeclared = pathsTest(fresh);
  }

  /** Whether any header is part of what the request means. */
  hasComparedHeader(headers: RequestHeaders): boolean {
    for (const name in headers) {
      const role = this.#roleOf(name);
      if ((role === "selects" || role === "protocol") && headers[name] !== undefined) return true;
    }
    return false;
  }

  /** The headers that may hold a fresh value. */
  freshHeadersIn(headers: RequestHeaders): string[] {
    const names: string[] = [];
    for (const name in headers)
      if (this.#roleOf(name) === "own" && (this.isFreshHeader(name) || hasToken(headers[name] ?? ""))) names.push(name);
    return names;
  }

  isFreshHeader(name: string): boolean {
    return this.#freshHeaders.includes(name);
  }

  /** Whether it is one of the application's own, which may have a bound value in it. */
  isOwnHeader(name: string): boolean {
    return this.#roleOf(name) !== "none" || name.startsWith("next-");
  }

  /** It is kept with the request, so that this is done once. */
  parse(asked: MatchRequest): ParsedRequest {
    asked.parsed ??= this.#ofRequest(asked);
    return asked.parsed;
  }

  meaningOf(asked: MatchRequest): RequestMeaning {
    return meaningOf(this.parse(asked), Date.now());
  }

  /** The names of a GET's parameters that change by themselves. `recordedAt` is set for an entry's. */
  noiseInQuery(address: Address, recordedAt?: number): string[] {
    const parsed = this.#ofRequest({ verb: "GET", address, headers: {}, body: NO_BYTES, isOnline: false }, recordedAt);
    const isNoise = (field: Field): boolean =>
      saysNothing(field, parsed) || parsed.clocks.includes(field) || freshnessOf(field, parsed) !== undefined;
    return [...parsed.fields.filter(isNoise), ...parsed.ignored].map(({ name }) => name);
  }

  meaningOfEntry(entry: Entry): RequestMeaning {
    return meaningOf(this.ofEntry(entry)[0] as ParsedRequest, entry.startedAt);
  }

  /** `recordedAt` is set for an entry's request. */
  #ofRequest(
    {
      verb,
      address,
      headers,
      body,
      isOnline,
    }: Pick<MatchRequest, "verb" | "address" | "headers" | "body" | "isOnline">,
    recordedAt?: number,
  ): ParsedRequest {
    const selecting = Object.keys(headers).filter(
      (name) => this.#roleOf(name) === "selects" && !(name === "range" && /^bytes=/i.test(headers[name] ?? "")),
    );
    const request = { method: verb, address, headers, body: body ?? NO_BYTES };
    const operation = parseRequest(request, headerFields({ headers }, selecting), recordedAt !== undefined);
    return this.#narrowed(operation, !body, this.churn.in(operation.fields, recordedAt, isOnline));
  }

  /** A message on a socket. */
  ofMessage(fields: readonly Field[]): ParsedRequest {
    return this.#narrowed(
      readOperation({ method: "POST", path: "", headers: {}, fields }),
      false,
      this.churn.in([], undefined, false),
    );
  }

  /** One for each way in which the entry's body can be read. */
  ofEntry(entry: Entry): ParsedRequest[] {
    const bodies = entry.requestBodies.length ? entry.requestBodies : [undefined];
    const headers = requestHeadersOf(entry);
    return bodies.map((body) => {
      const parsed = this.#ofRequest(
        { verb: verbOf(entry), address: entry.address, headers, body, isOnline: false },
        entry.startedAt,
      );
      // 1.0.0's mask stands for the whole field, or for the whole of a body that has no fields.
      if (
        parsed.fields.some(
          ({ location, bytes }) => location === "body" && bytes?.includes(MASK) && hasPlainMask(bytes.toString()),
        )
      )
        return { ...parsed, fields: parsed.fields.filter((field) => !isInBody(field)), bodyUnknown: true };
      const fields = parsed.fields.map((field) =>
        field.value && hasPlainMask(field.value) ? { ...field, value: undefined } : field,
      );
      return { ...parsed, fields };
    });
  }

  #narrowed(operation: Operation, bodyUnknown: boolean, changing: ChangingFields): ParsedRequest {
    const ignored = new Set(operation.fields.filter((field) => this.#ignores(field)));
    const fields = ignored.size ? operation.fields.filter((field) => !ignored.has(field)) : operation.fields;
    const isDeclared = (field: Field): boolean =>
      field.location === "header" ? this.isFreshHeader(field.name) : this.#isDeclared(field);
    const declared = this.#freshHeaders.length ? new Set(fields.filter(isDeclared)) : NONE;
    const { name, effect, isTransport, isGraphql, fresh, ids, withIds } = operation;
    const { suggested, clocks, isScattered } = changing;
    const noise = changing.noise.concat(operation.noise ?? []);
    // Spreading objects of so many shapes would take a third of the time that parsing does.
    return {
      name,
      effect,
      isTransport,
      isGraphql,
      fresh,
      ids,
      withIds,
      noise,
      suggested,
      clocks,
      isScattered,
      fields,
      ignored: [...ignored],
      declared,
      bodyUnknown,
    };
  }

  #ignores(field: Field): boolean {
    if (isInBody(field)) return this.#ignoredBody(field);
    // GraphQL by GET, and others, have JSON in the query where a body would be.
    return (
      field.location === "query" && ((field.isJson === true && this.#ignoredBody(field)) || this.#ignoredQuery(field))
    );
  }

  /** Remembered, because it is asked of each header of each request. */
  #roleOf(name: string): HeaderRole {
    const known = this.#roles.get(name);
    if (known) return known;
    const isOwn =
      this.isFreshHeader(name) ||
      ((isRequestIdHeader(name) || /^x-(?!server-replay|client-data|forwarded|amzn|b3-)/.test(name)) &&
        !isCredentialHeader(name, true));
    const role =
      this.#required.includes(name) || SELECTS_PART.test(name)
        ? "selects"
        : PROTOCOL_HEADERS.has(name)
          ? "protocol"
          : isOwn
            ? "own"
            : "none";
    this.#roles.set(name, role);
    dropOldest(this.#roles, 10_000);
    return role;
  }
}
