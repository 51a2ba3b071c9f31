import { graphql } from "./graphql.js";
import { jsonRpc } from "./json-rpc.js";
import type { Operation, Protocol, ProtocolRequest } from "./protocol.js";

/** The first that recognises a request names its operation. */
const PROTOCOLS: readonly Protocol[] = [jsonRpc, graphql];

export function readOperation(request: ProtocolRequest): Operation {
  for (const protocol of PROTOCOLS) {
    const operation = protocol(request);
    if (operation) return operation;
  }
  return { name: "", fields: request.fields };
}
