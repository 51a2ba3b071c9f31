import { LIMITS } from "../../util/limits.js";
import { decompress } from "../formats/compression.js";
import { bodyFields, type Field, opaqueFields, queryFields } from "../formats/fields.js";
import { OverLimit } from "../formats/over-limit.js";
import { isGzip } from "../formats/signatures.js";
import { urlOf } from "../http/address.js";
import type { BareRequest, ReplayRequest, RequestHeaders } from "../http/request.js";
import type { Batch, Operation, Protocol, ProtocolRequest } from "./protocol.js";
import { aws } from "./rpc/aws.js";
import { graphql } from "./rpc/graphql.js";
import { grpc } from "./rpc/grpc.js";
import { jsonRpc } from "./rpc/json-rpc.js";
import { plainRpc } from "./rpc/plain-rpc.js";
import { queryApis } from "./rpc/query-apis.js";
import { soap } from "./rpc/soap.js";
import { trpc } from "./rpc/trpc.js";
import { actionCable } from "./sockets/action-cable.js";
import { engineIo } from "./sockets/engine-io.js";
import type { Framing, Opening } from "./sockets/framing.js";
import { graphqlWs } from "./sockets/graphql-ws.js";
import { phoenix } from "./sockets/phoenix.js";
import { signalR } from "./sockets/signalr.js";
import { socketIo } from "./sockets/socket-io.js";
import { overSockJs } from "./sockets/sockjs.js";
import { stomp } from "./sockets/stomp.js";
import { hypermedia } from "./web/hypermedia.js";
import { jsonp } from "./web/jsonp.js";
import { nextJs } from "./web/next-js.js";
import { oauth } from "./web/oauth.js";
import { signedUrl } from "./web/signed-url.js";

/** Each that recognises a request adds what it knows. */
const PROTOCOLS: readonly Protocol[] = [
  trpc,
  jsonRpc,
  graphql,
  grpc,
  soap,
  aws,
  nextJs,
  hypermedia,
  plainRpc,
  queryApis,
  engineIo,
  socketIo,
  oauth,
  signedUrl,
  jsonp,
  graphqlWs,
  signalR,
  phoenix,
  actionCable,
  stomp,
];

export const PROTOCOL_HEADERS: ReadonlySet<string> = new Set(PROTOCOLS.flatMap(({ headers = [] }) => headers));

export function readOperation(request: Omit<ProtocolRequest, "name">): Operation {
  let operation: Operation = { name: "", fields: request.fields };
  for (const protocol of PROTOCOLS) {
    const { name, fields, noise = [], fresh = [], ids = [] } = operation;
    const more = protocol.read?.({
      method: request.method,
      path: request.path,
      headers: request.headers,
      name,
      fields,
    });
    if (!more) continue;
    operation = {
      ...operation,
      ...more,
      name: [name, more.name].filter(Boolean).join(", "),
      noise: noise.concat(more.noise ?? []),
      fresh: fresh.concat(more.fresh ?? []),
      ids: ids.concat(more.ids ?? []),
    };
  }
  return operation;
}

function decodedFields({ body, headers }: BareRequest, isRecorded: boolean): Field[] {
  const plain = decompress(body, headers["content-encoding"], LIMITS.requestBodyBytes);
  if (plain || !isGzip(body)) return bodyFields(plain ?? body, headers["content-type"], isRecorded);
  return opaqueFields(body, OverLimit.ofUnpacking());
}

/** The one way from a request's bytes to its fields and its operation. `ofHeaders` are the headers that count as fields. */
export function parseRequest(request: BareRequest, ofHeaders: readonly Field[] = [], isRecorded = false): Operation {
  const { method, address, headers, body } = request;
  const fields = queryFields(address.search).concat(ofHeaders, body.length ? decodedFields(request, isRecorded) : []);
  return readOperation({ method: method === "HEAD" ? "GET" : method, path: address.path, headers, fields });
}

export function lackOf(recorded: RequestHeaders, asked: RequestHeaders): string | undefined {
  return PROTOCOLS.map((protocol) => protocol.lacks?.(recorded, asked)).find(Boolean);
}

export function framingOf(opening: Opening): Framing {
  return overSockJs(opening, framingOf) ?? PROTOCOLS.map((protocol) => protocol.framing?.(opening)).find(Boolean) ?? {};
}

/** The one place where a batch is taken apart, be it a client's or a recorded one. */
export function batchIn(request: BareRequest): Batch | undefined {
  if (!request.body.length && !request.address.search) return undefined;
  for (const protocol of PROTOCOLS) {
    const batch = protocol.split?.(request);
    if (batch) return batch;
  }
  return undefined;
}

/** Each call of a batch, as if it had come alone. */
export function requestsIn({ calls }: Batch, request: ReplayRequest): ReplayRequest[] {
  return calls.map(({ path, search, body }) => {
    const address = { ...request.address, path, search };
    const headers = { ...request.headers, "content-length": body.length ? String(body.length) : undefined };
    return { ...request, address, sent: request.sent.startsWith("/") ? path + search : urlOf(address), headers, body };
  });
}
