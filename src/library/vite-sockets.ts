import type { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { setImmediate, setTimeout } from "node:timers/promises";
import { before } from "../core/util/text.js";
import { connectionOf } from "../node/net/middleware.js";
import { serveUpgrade } from "../node/net/service.js";
import type { Runtime } from "../node/server/runtime.js";

/** How long other listeners have to take a socket that was not recorded: before it is looked up, and after it has missed. */
const HEAD_START_MS = 1000;
const PATIENCE_MS = 4000;

/** Vite's own listener takes only the sockets that name its protocol. */
const VITES_LISTENER = "hmrServerWsListener";

/**
 * Serves the WebSockets that nothing else in a Vite server takes. Each listener gets each socket and none says which it
 * wants, so this goes by whether one has responded. Returns a function that stops.
 */
export function serveSockets(
  runtime: Runtime,
  httpServer: Pick<EventEmitter, "off" | "prependListener" | "listeners">,
): () => void {
  const sockets = new Set<Socket>();
  let isStopped = false;

  function isRecorded({ url = "" }: IncomingMessage): boolean {
    const path = before(url, "?");
    return runtime.snapshots.current.archive.entries.some(
      ({ websocket, address }) => websocket && address.path === path,
    );
  }

  async function onUpgrade(request: IncomingMessage, socket: Socket): Promise<void> {
    if (request.headers["sec-websocket-protocol"]?.startsWith("vite-")) return;
    const { bytesWritten } = socket.on("error", () => {});
    const isTaken = (): boolean => !socket.writable || socket.bytesWritten > bytesWritten;
    const hasRivals = httpServer
      .listeners("upgrade")
      .some((other) => other !== onUpgrade && other.name !== VITES_LISTENER);
    await (hasRivals && !isRecorded(request) ? setTimeout(HEAD_START_MS, undefined, { ref: false }) : setImmediate());
    if (isTaken()) return;
    if (isStopped) return void socket.destroy();
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    serveUpgrade(runtime.dispatcher, request, socket, connectionOf(request), async ({ source }) => {
      if (hasRivals && source === "miss") await setTimeout(PATIENCE_MS, undefined, { ref: false });
      if (isTaken()) sockets.delete(socket);
      return isTaken();
    });
  }

  httpServer.prependListener("upgrade", onUpgrade);
  return () => {
    isStopped = true;
    httpServer.off("upgrade", onUpgrade);
    for (const socket of sockets) socket.destroy();
  };
}
