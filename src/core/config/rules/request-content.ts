import { unpackedBody } from "../../messages/formats/compression.js";
import { type Field, isInBody, pathOf } from "../../messages/formats/fields.js";
import { splitPath } from "../../messages/formats/json/json.js";
import { isCacheBuster } from "../../messages/formats/values/cache-busters.js";
import type { Address } from "../../messages/http/address.js";
import { type BareRequest, isSafeMethod } from "../../messages/http/request.js";
import { parseRequest } from "../../messages/protocols/index.js";
import { callNamesIn } from "../../messages/protocols/protocol.js";

// What a request says beyond its path, as conditions see it.

export interface RequestContent {
  /** Without their protocols' names. A batch has several. */
  readonly operations: readonly string[];
  readonly query: readonly Field[];
  readonly body: readonly Field[];
  readonly text: string;
  /** Whether its method or its protocol says so. */
  readonly isRead: boolean;
  /** Whether a field tells this request from another with the same operation. */
  counts(field: Field): boolean;
}

/** These only carry the operation, or pair it with its response. */
const ENVELOPE =
  /^(?:query|operationName|extensions\b.*|jsonrpc|method|action|op|doc_?[iI]d|documentId|queryId|batch)$/;

const known = new WeakMap<Address, { readonly body: Buffer; readonly content: RequestContent }>();

function read(request: BareRequest): RequestContent {
  const { name, effect, fields, noise = [], fresh = [], ids = [] } = parseRequest(request);
  const changing = new Set([...noise, ...fresh, ...ids]);
  return {
    operations: callNamesIn(name),
    query: fields.filter(({ location }) => location === "query"),
    body: fields.filter(isInBody),
    text: unpackedBody(request.body, request.headers["content-encoding"]).toString(),
    isRead: isSafeMethod(request.method) || effect === "read",
    counts: (field) => !changing.has(field) && !isCacheBuster(field) && !(name && ENVELOPE.test(field.name)),
  };
}

export function requestContentOf(request: BareRequest): RequestContent {
  const cached = known.get(request.address);
  const content = cached?.body === request.body ? cached.content : read(request);
  known.set(request.address, { body: request.body, content });
  return content;
}

/** Whether a dotted path leads to a field. It may leave out a batch's index, or an XML envelope. */
export function leadsTo(path: string, field: Field): boolean {
  if (path === field.name) return true;
  const [wanted, steps] = [splitPath(path), pathOf(field)];
  const skipped = steps.length - wanted.length;
  const maySkip =
    skipped === 0 || (skipped > 0 && field.location === "xml") || (skipped === 1 && /^\d+$/.test(String(steps[0])));
  return maySkip && wanted.every((step, index) => step === "*" || step === String(steps[skipped + index]));
}
