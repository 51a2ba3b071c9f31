import { codeOf } from "../../util/errors.js";
import { formatBytes, LIMITS } from "../../util/limits.js";
import { platform, streams } from "../../util/platform.js";
import type { Duplex, Writable } from "../../util/stream-types.js";

/** A WebSocket message: text, bytes, or the close that ends a conversation. */
export type Message = string | Buffer | { readonly code: number | undefined; readonly reason: string };

/** The framing classes of `ws`, which its type package leaves out. */
interface FrameClasses {
  Receiver: new (options: { isServer: boolean; maxPayload: number }) => Writable;
  Sender: new (
    socket: Duplex,
  ) => {
    send(data: string | Buffer, options: { binary: boolean; fin: true; mask: boolean }, done: () => void): void;
    pong(data: Buffer, mask: boolean): void;
    close(code: number | undefined, reason: string, mask: boolean, done: () => void): void;
  };
}

const ws = (): FrameClasses => platform.libraries.ws?.() as FrameClasses;
const NO_STATUS_GIVEN = 1005;
/** On `restart`, a client connects again. */
export const CLOSE_CODES = { normal: 1000, tooBig: 1009, restart: 1012 } as const;
const LINGER_MS = 5000;

export function isClose(message: Message): message is Exclude<Message, string | Buffer> {
  return typeof message !== "string" && !Buffer.isBuffer(message);
}

/** Turns a socket that carries WebSocket frames into a stream of messages. `role` is the part that this side plays. */
export function framed(socket: Duplex, role: "server" | "client"): Duplex {
  const mask = role === "client";
  const receiver = new (ws().Receiver)({ isServer: !mask, maxPayload: LIMITS.messageBytes });
  const sender = new (ws().Sender)(socket);
  const messages = new streams.Duplex({
    objectMode: true,
    read: () => socket.resume(),
    write(message: Message, _encoding, done): void {
      if (isClose(message)) sender.close(message.code, message.reason, mask, () => done());
      else sender.send(message, { binary: typeof message !== "string", fin: true, mask }, () => done());
    },
    final: (done) => socket.end(() => done()),
    destroy(error, done): void {
      socket.destroy();
      done(error);
    },
  });
  receiver.on("message", (data: Buffer, binary: boolean) => {
    if (!messages.push(binary ? data : data.toString())) socket.pause();
  });
  // RFC 6455 lets a side that is behind skip pongs.
  receiver.on("ping", (data: Buffer) => socket.writableLength > LIMITS.messageBytes / 16 || sender.pong(data, mask));
  receiver.on("conclude", (code: number, reason: Buffer) => {
    messages.push({ code: code === NO_STATUS_GIVEN ? undefined : code, reason: reason.toString() });
  });
  receiver.on("finish", () => messages.push(null));
  receiver.on("error", (error) => {
    if (codeOf(error) !== "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH") return messages.destroy(error);
    // The rest of the message is read and dropped, since the other side may only look for a reply after sending it.
    const reason = `server-replay: the message is over the limit of ${formatBytes(LIMITS.messageBytes)}`;
    sender.close(CLOSE_CODES.tooBig, reason, mask, () => socket.resume().end());
    return setTimeout(() => messages.destroy(error), LINGER_MS).unref();
  });
  socket.on("data", (chunk) => receiver.writable && receiver.write(chunk));
  socket.on("end", () => receiver.end());
  socket.on("error", (error) => messages.destroy(error)).on("close", () => socket.readableEnded || messages.destroy());
  return messages.on("error", () => {});
}

/** Stands between a client and the far end of a WebSocket, and passes each message through `change`. */
export function relay(
  far: Duplex,
  change: (message: Message, from: "client" | "server") => Message | Promise<Message>,
): Duplex {
  const server = far.readableObjectMode ? far : framed(far, "client");
  const near = new streams.Duplex({
    objectMode: true,
    read: () => {},
    write(message: Message, _encoding, done): void {
      (async () => server.write(await change(message, "client"), () => done()))().catch(done);
    },
    final: (done) => server.end(() => done()),
    destroy(error, done): void {
      server.destroy();
      done(error);
    },
  });
  async function pump(): Promise<void> {
    for await (const message of server.iterator({ destroyOnReturn: false })) {
      if (near.push(await change(message as Message, "server"))) continue;
      await new Promise<void>((resume) => {
        near._read = () => resume();
      });
    }
    near.push(null);
  }
  pump().catch((error: Error) => near.destroy(error));
  return near.on("error", () => {});
}

/** Joins two ends. Each may finish what it has to say, but when one breaks, so does the other. */
export function join(a: Duplex, b: Duplex): void {
  for (const [from, to] of [
    [a, b],
    [b, a],
  ] as const) {
    from.on("error", () => to.destroy());
    from.on("close", () => (from.readableEnded ? to.end(() => to.destroy()) : to.destroy()));
    from.pipe(to);
  }
  if (a.destroyed || b.destroyed) for (const end of [a, b]) end.destroy();
}
