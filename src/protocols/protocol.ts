import { type Field, plainValueOf } from "../formats/fields.js";

/** What a protocol is shown of a request. */
export interface ProtocolRequest {
  readonly fields: readonly Field[];
}

/** The remote call, or batch of them, that a request makes. */
export interface Operation {
  /** An answer never crosses from one name to another. Empty for an ordinary request. */
  readonly name: string;
  /** Set if the protocol says so, whatever the method. */
  readonly effect?: "read" | "write";
  /** The request's fields, in one spelling for all that the protocol takes to mean the same. */
  readonly fields: readonly Field[];
  /** Those of them that only pair an answer with its call. */
  readonly ids?: readonly Field[];
}

/** Undefined for a request that is not of this protocol. */
export type Protocol = (request: ProtocolRequest) => Operation | undefined;

/** A field's text, whether it came as a JSON string or in a URL or form. Empty for other JSON. */
export function textIn(field: Field): string {
  return field.isJson && field.value?.[0] !== '"' ? "" : plainValueOf(field);
}
