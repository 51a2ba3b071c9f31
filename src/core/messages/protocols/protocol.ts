import { type Data, isData, tryJson } from "../../util/data.js";
import { LIMITS } from "../../util/limits.js";
import { type Field, plainValueOf } from "../formats/fields.js";
import { visitLeaves } from "../formats/json/json.js";
import { membersOf } from "../formats/json/tree.js";
import type { BareRequest, RequestHeaders } from "../http/request.js";
import type { Framing, Opening } from "./sockets/framing.js";

/** A request with its query and body as fields, and what the protocols before this one have made of it. */
export interface ProtocolRequest extends Pick<BareRequest, "method" | "headers"> {
  readonly path: string;
  readonly fields: readonly Field[];
  readonly name: string;
}

/** What a request asks for, beyond its URL. */
export interface Operation {
  /** A response never crosses from one name to another. Empty for an ordinary request. */
  readonly name: string;
  /** Set if the protocol says so, whatever the method. */
  readonly effect?: "read" | "write" | undefined;
  readonly isGraphql?: boolean | undefined;
  /** Whether it only carries the messages of a conversation, as a WebSocket would. */
  readonly isTransport?: boolean;
  /** The request's fields, in one spelling for all that the protocol takes to mean the same. */
  readonly fields: readonly Field[];
  /** Those of them that say nothing, and may be absent. */
  readonly noise?: readonly Field[];
  /** Those that the client makes anew for each run of the protocol. */
  readonly fresh?: readonly Field[];
  /** Those that only pair a response with its call. They may be small numbers or words. */
  readonly ids?: readonly Field[];
  /** Puts other ids into a response, in the places where the protocol has them. */
  readonly withIds?: (response: string, byRecorded: ReadonlyMap<string, string>) => string;
}

export interface CallResponse {
  readonly status: number;
  readonly body: string;
}

/** Several calls in one request. */
export interface Batch {
  /** Each as it would be sent alone. */
  readonly calls: readonly { readonly path: string; readonly search: string; readonly body: Buffer }[];
  /** One call's part of the batch's response; undefined if it has none. */
  part(response: CallResponse, index: number): CallResponse | undefined;
  join(responses: readonly CallResponse[]): CallResponse;
  /** A part that tells the client of an error. */
  failure(message: string, index: number): CallResponse;
}

export interface Protocol {
  /** The request headers that can make a request one of its own. */
  readonly headers?: readonly string[];
  /** Undefined for a request that is not of this protocol. */
  read?(request: ProtocolRequest): Partial<Operation> | undefined;
  /** How it talks over a socket; undefined for a conversation that is not of this protocol. */
  framing?(conversation: Opening): Framing | undefined;
  /** Says why, if a response to the recorded headers would be of no use to this client, even as a guess. */
  lacks?(recorded: RequestHeaders, asked: RequestHeaders): string | undefined;
  /** Undefined for a request that is not one of its batches. It is asked of every entry, so it must say no quickly. */
  split?(request: BareRequest): Batch | undefined;
}

/** A field's text, whether it came as a JSON string or in a URL or form. Empty for other JSON. */
export function textIn(field: Field): string {
  return field.isJson && field.value?.[0] !== '"' ? "" : plainValueOf(field);
}

/** Those of the named headers that the request has, as fields that must agree. */
export function headerFields({ headers }: Pick<BareRequest, "headers">, names: readonly string[]): Field[] {
  return names.flatMap((name): Field[] =>
    headers[name] === undefined ? [] : [{ location: "header", name, value: headers[name] }],
  );
}

/** The calls of a batch that is a JSON array of objects, if each passes the test. */
export function callsInArray(request: BareRequest, isCall: (call: Data) => boolean): Batch["calls"] | undefined {
  if (!/^\s*\[\s*\{/.test(request.body.toString("latin1", 0, 40))) return undefined;
  const text = request.body.toString();
  // Counted before it is parsed, since a parsed list of small things is many times the size of its text.
  let leaves = 0;
  const isSmall = visitLeaves(
    text,
    ({ path }) => Number(path[0]) < LIMITS.batchCalls && ++leaves <= LIMITS.comparedFields,
  );
  const items = isSmall === "complete" ? tryJson(text) : undefined;
  if (!Array.isArray(items) || !items.every((item) => isData(item) && isCall(item))) return undefined;
  const { path, search } = request.address;
  const sources = membersOf(text)?.values();
  return sources && [...sources].map((source) => ({ path, search, body: Buffer.from(source) }));
}

export function itemOfArray({ body }: CallResponse, index: number): string | undefined {
  return /^\s*\[/.test(body) ? membersOf(body)?.get(String(index)) : undefined;
}

export function asArray(responses: readonly CallResponse[]): string {
  return `[${responses
    .map(({ body }) => body)
    .filter(Boolean)
    .join()}]`;
}

/** What a condition's `operation` names: each call in an operation's name, without the protocol in front. */
export function callNamesIn(name: string): string[] {
  return name
    .split(/ \+ |, ?/)
    .filter(Boolean)
    .map((call) => call.slice(call.indexOf(" ") + 1));
}
