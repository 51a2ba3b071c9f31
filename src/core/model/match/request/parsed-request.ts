import type { Field } from "../../../messages/formats/fields.js";
import type { Operation } from "../../../messages/protocols/protocol.js";
import type { ChangingFields } from "./changing-fields.js";

/** What a request means, beyond its method, host and path. */
export interface ParsedRequest extends Operation, Omit<ChangingFields, "noise"> {
  /** The exporter left the body out, or the client's is too large to hold. */
  readonly bodyUnknown: boolean;
  /** The fields that the config takes out of the comparison. */
  readonly ignored: readonly Field[];
  /** The fields that the config declares fresh. */
  readonly declared: ReadonlySet<Field>;
}
