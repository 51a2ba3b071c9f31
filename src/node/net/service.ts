import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Origin } from "../../core/messages/http/address.js";
import type { ReplayRequest } from "../../core/messages/http/request.js";
import { discard, plainResponse, type ReplayResponse } from "../../core/messages/http/response.js";
import { messageOf } from "../../core/util/errors.js";
import { ClientWatch, type Connection, type Incoming, readRequest } from "./incoming.js";
import { breakOff, type Response, sendOnSocket, sendResponse } from "./send.js";

/** What the network layer needs of the server. */
export interface Service {
  /** Never rejects. */
  respond(request: ReplayRequest): Promise<ReplayResponse>;
  /** What to do with a CONNECT: look inside, refuse it, or pass it on as it is over a connection. */
  connect(
    target: Origin,
    credentials: string | undefined,
  ): "intercept" | ReplayResponse | Promise<Socket | ReplayResponse>;
}

export function deliver(response: Response, served: ReplayResponse, request?: ReplayRequest): void {
  try {
    sendResponse(response, served, request);
  } catch (error) {
    discard(served);
    if (response.headersSent || (request?.client?.isDone ?? true)) return breakOff(response);
    for (const name of response.getHeaderNames()) response.removeHeader(name);
    sendResponse(
      response,
      plainResponse(500, served.source, `the response can't be sent: ${messageOf(error)}`),
      request,
    );
  }
}

export function watchClient(incoming: Incoming, response: Response): ClientWatch {
  return "stream" in response
    ? new ClientWatch(response.stream, response.stream)
    : new ClientWatch(response, incoming.socket);
}

export function serveRequest(service: Service, incoming: Incoming, response: Response, connection: Connection): void {
  const request = readRequest(incoming, incoming.url ?? "", connection, watchClient(incoming, response), false);
  if ("status" in request) return deliver(response, request);
  // What nobody read of an upload would block the next request on the connection.
  if (request.unread) response.once("finish", () => incoming.unpipe().resume());
  service.respond(request).then((served) => deliver(response, served, request));
}

/** `isLeftToOthers` is for a socket that other listeners have too. */
export function serveUpgrade(
  service: Service,
  incoming: IncomingMessage,
  socket: Duplex,
  connection: Connection,
  isLeftToOthers?: (response: ReplayResponse) => Promise<boolean>,
): void {
  const request = readRequest(incoming, incoming.url ?? "", connection, new ClientWatch(socket, socket), true);
  if ("status" in request) return sendOnSocket(socket, request);
  // A client that hangs up before its response has nothing left to hear.
  const leave = (): unknown => socket.destroy();
  socket.once("end", leave).read(0);
  service.respond(request).then(async (response) => {
    const isLeft = isLeftToOthers && (await isLeftToOthers(response));
    socket.off("end", leave);
    if (isLeft) discard(response);
    else sendOnSocket(socket, response, request);
  });
}
