// All that knows about http-proxy, which is unmaintained, and about the faults that must be kept away from it.

import type { Agent, ClientRequest, IncomingMessage, ServerResponse } from "node:http";
import type { Stream } from "node:stream";
import util from "node:util";
import type Server from "http-proxy";
import { type Address, portOf, socketHost } from "../../../core/messages/http/address.js";
import { once } from "../../../core/util/lazy.js";
import { LIMITS } from "../../../core/util/limits.js";
import { lazyModule } from "../../util/lazy-module.js";
import type { ClientCertificate } from "./client-certificates.js";

const proxy = once((): Server => {
  // It takes hold of util._extend when it loads, and each call to that prints a deprecation warning.
  const legacy = util as { _extend?: unknown };
  const original = legacy._extend;
  legacy._extend = Object.assign;
  try {
    return lazyModule<typeof Server>("http-proxy")().createProxyServer();
  } finally {
    legacy._extend = original;
  }
});

export interface Outgoing {
  readonly method: string;
  readonly target: Address;
  readonly headers: Record<string, string>;
  readonly agent: Agent;
  readonly insecure: boolean;
  readonly certificate: ClientCertificate | undefined;
}

/**
 * Starts a request, and leaves its body and its response to the caller.
 *
 * http-proxy never sees the client's own request or response. It would throw on HTTP/2's, hold headers back until the
 * first chunk, crash on illegal ones and on a refused upgrade, and wait for a body that was already read.
 */
export function startRequest({ method, target, headers, agent, insecure, certificate }: Outgoing): ClientRequest {
  let started: ClientRequest | undefined;
  // As a DELETE or OPTIONS, the stand-in would lose a chunked body.
  const standIn = { method: "GET", url: "/", headers, socket: {}, on(): void {} };
  const { cert, key, pfx, passphrase } = certificate ?? {};
  const server = {
    protocol: `${target.scheme}:`,
    hostname: socketHost(target.host),
    port: String(portOf(target)),
    cert,
    key,
    pfx,
    passphrase,
  };
  const options: Server.ServerOptions = {
    target: server,
    method,
    agent,
    secure: !insecure,
    toProxy: true,
    selfHandleResponse: true,
    // It pipes the body into its request at once, which is the only way to get that request in time.
    buffer: {
      pipe(request: ClientRequest): void {
        started = request;
      },
    } as unknown as Stream,
  };
  proxy().web(standIn as unknown as IncomingMessage, { finished: true } as ServerResponse, options, () => {});
  if (!started) throw new Error("http-proxy made no request");
  // Its own way to set the path merges repeated slashes, and it has none to allow large headers.
  return Object.assign(started, { path: target.path + target.search, maxHeaderSize: LIMITS.headerBytes });
}
