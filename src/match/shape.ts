import { decompress, isGzip } from "../core/compression.js";
import { splitPath } from "../core/json-leaves.js";
import { formatBytes, LIMITS } from "../core/limits.js";
import { MASK } from "../core/mask.js";
import { escapeRegex } from "../core/text.js";
import { type Entry, requestHeadersOf } from "../har/entry.js";
import { bodyFields, type Field, isInBody, opaqueFields, queryFields } from "./fields.js";
import { type Operation, readOperation } from "./operation.js";

export interface MatchingOptions {
  readonly ignoreQuery?: readonly string[] | undefined;
  readonly ignoreBody?: readonly string[] | undefined;
  readonly headers?: readonly string[] | undefined;
}

/** What a request means, beyond its method, host and path. */
export interface Shape extends Operation {
  /** The exporter left the body out, or the client's is too large to hold. */
  readonly bodyUnknown: boolean;
}

type RequestHeaders = Readonly<Record<string, string | undefined>>;

/** Matches a path and all below it, also in each call of a batch. */
function pathsPattern(paths: readonly string[] = []): RegExp | undefined {
  const step = (name: string): string =>
    name === "*" ? "(?:(?:^|\\.)[^.[]+|\\[\\d+\\])" : `(?:(?:^|\\.)${escapeRegex(name)}|\\[${escapeRegex(name)}\\])`;
  const sources = paths.flatMap((path) => [splitPath(path).map(step).join(""), escapeRegex(path)]);
  return paths.length ? new RegExp(`^(?:\\[\\d+\\])?(?:${sources.join("|")})(?:$|[.[])`) : undefined;
}

function decodedFields(body: Buffer, headers: RequestHeaders, recorded: boolean): Field[] {
  const plain = decompress(body, headers["content-encoding"], LIMITS.requestBodyBytes);
  if (plain || !isGzip(body)) return bodyFields(plain ?? body, headers["content-type"], recorded);
  return opaqueFields(body, `${formatBytes(LIMITS.requestBodyBytes)} when unpacked, or damaged`);
}

export class Shaper {
  readonly headers: readonly string[];
  readonly #ignoredQuery: RegExp | undefined;
  readonly #ignoredBody: RegExp | undefined;

  constructor({ ignoreQuery, ignoreBody, headers = [] }: MatchingOptions) {
    this.headers = headers.map((name) => name.toLowerCase());
    this.#ignoredQuery = pathsPattern(ignoreQuery);
    this.#ignoredBody = pathsPattern(ignoreBody);
  }

  ofRequest(search: string, headers: RequestHeaders, body: Buffer | undefined, recorded = false): Shape {
    const fields = queryFields(search);
    for (const name of this.headers) {
      if (headers[name] !== undefined) fields.push({ place: "header", name, value: headers[name] });
    }
    const operation = readOperation(body?.length ? fields.concat(decodedFields(body, headers, recorded)) : fields);
    return { ...operation, fields: operation.fields.filter((field) => !this.#ignores(field)), bodyUnknown: !body };
  }

  /** One shape for each way in which the entry's body can be read. */
  ofEntry(entry: Entry): Shape[] {
    const bodies = entry.requestBodies.length ? entry.requestBodies : [undefined];
    const headers = this.headers.length || bodies[0]?.length ? requestHeadersOf(entry) : {};
    return bodies.map((body) => {
      const shape = this.ofRequest(entry.address.search, headers, body, true);
      const fields = shape.fields.map((field) =>
        field.value?.includes(MASK) ? { ...field, value: undefined } : field,
      );
      const isMaskedBytes = body?.includes(MASK) && fields.some((field) => field.place === "body");
      return isMaskedBytes
        ? { ...shape, fields: fields.filter((field) => !isInBody(field)), bodyUnknown: true }
        : { ...shape, fields };
    });
  }

  #ignores(field: Field): boolean {
    if (isInBody(field)) return this.#ignoredBody?.test(field.name) ?? false;
    // GraphQL by GET has its variables in the query.
    const asBody = field.name.startsWith("variables.") && this.#ignoredBody?.test(field.name);
    return field.place === "query" && Boolean(asBody || this.#ignoredQuery?.test(field.name));
  }
}
