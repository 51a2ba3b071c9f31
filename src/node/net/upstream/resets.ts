import type { ClientRequest, IncomingMessage } from "node:http";

/** A body with no length ends with its connection, and Node takes a reset for that end. This makes it an error. */
export function failOnReset(outgoing: ClientRequest, response: IncomingMessage): void {
  const { socket, headers } = response;
  if (headers["content-length"] || headers["transfer-encoding"]) return;
  const fail = (error: Error): void => {
    // A server that refuses an upload responds early, and the rest of the upload is what gets the reset.
    if (!response.complete && outgoing.writableFinished) response.destroy(error);
  };
  // A reset that comes together with the last bytes is not reported. It shows only in that the socket has lost its peer.
  const checkPeer = (): void => {
    if (socket.localPort && !socket.remotePort)
      fail(Object.assign(new Error("read ECONNRESET"), { code: "ECONNRESET" }));
  };
  socket.prependOnceListener("end", checkPeer);
  outgoing.on("error", fail).on("close", () => socket.off("end", checkPeer));
}
