import { decompress, isGzip } from "../formats/compression.js";
import { bodyFields, type Field, isInBody, opaqueFields, queryFields } from "../formats/fields.js";
import { splitPath } from "../formats/json.js";
import { type Entry, requestHeadersOf } from "../har/entry.js";
import { hasPlainMask, MASK } from "../mask/mask.js";
import { readOperation } from "../protocols/index.js";
import type { Operation } from "../protocols/protocol.js";
import { formatBytes, LIMITS } from "../util/limits.js";
import { escapeRegex } from "../util/text.js";

export interface MatchingOptions {
  readonly ignoreQuery?: readonly string[] | undefined;
  readonly ignoreBody?: readonly string[] | undefined;
  readonly headers?: readonly string[] | undefined;
}

/** What a request means, beyond its method, host and path. */
export interface ParsedRequest extends Operation {
  /** The exporter left the body out, or the client's is too large to hold. */
  readonly bodyUnknown: boolean;
  /** The fields that the config takes out of the comparison. */
  readonly ignored: readonly Field[];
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

export class RequestParser {
  readonly headers: readonly string[];
  readonly #ignoredQuery: RegExp | undefined;
  readonly #ignoredBody: RegExp | undefined;

  constructor({ ignoreQuery, ignoreBody, headers = [] }: MatchingOptions) {
    this.headers = headers.map((name) => name.toLowerCase());
    this.#ignoredQuery = pathsPattern(ignoreQuery);
    this.#ignoredBody = pathsPattern(ignoreBody);
  }

  ofRequest(search: string, headers: RequestHeaders, body: Buffer | undefined, recorded = false): ParsedRequest {
    const fields = queryFields(search);
    for (const name of this.headers) {
      if (headers[name] !== undefined) fields.push({ location: "header", name, value: headers[name] });
    }
    const operation = readOperation({
      fields: body?.length ? fields.concat(decodedFields(body, headers, recorded)) : fields,
    });
    const ignored = new Set(operation.fields.filter((field) => this.#ignores(field)));
    const compared = operation.fields.filter((field) => !ignored.has(field));
    return { ...operation, fields: compared, ignored: [...ignored], bodyUnknown: !body };
  }

  /** One for each way in which the entry's body can be read. */
  ofEntry(entry: Entry): ParsedRequest[] {
    const bodies = entry.requestBodies.length ? entry.requestBodies : [undefined];
    const headers = this.headers.length || bodies[0]?.length ? requestHeadersOf(entry) : {};
    return bodies.map((body) => {
      const parsed = this.ofRequest(entry.address.search, headers, body, true);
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

  #ignores(field: Field): boolean {
    if (isInBody(field)) return this.#ignoredBody?.test(field.name) ?? false;
    // GraphQL by GET has its variables in the query.
    const asBody = field.name.startsWith("variables.") && this.#ignoredBody?.test(field.name);
    return field.location === "query" && Boolean(asBody || this.#ignoredQuery?.test(field.name));
  }
}
