import net, { type AddressInfo, type Server, type Socket } from "node:net";
import { codeOf, messageOf, UserError } from "../../core/util/errors.js";

function bind(server: Server, port: number, host: string): Promise<void> {
  return new Promise((resolve, reject) => {
    server.once("error", reject).listen({ port, host, backlog: 4096 }, () => {
      // A failure to accept one connection, as when file handles run out, must not end the process.
      server.off("error", reject).on("error", () => {});
      resolve();
    });
  });
}

export function stopListening(server: Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()));
}

function explain(error: unknown, port: number, host: string): UserError {
  const code = codeOf(error);
  if (code === "EADDRINUSE")
    return new UserError(
      `Port ${port} is already in use. Stop what is using it, or choose another with --port (0 picks a free one).`,
    );
  if (code === "EACCES") return new UserError(`Port ${port} needs more privileges. Choose one above 1023 with --port.`);
  const cause =
    code === "EADDRNOTAVAIL" || code === "ENOTFOUND" || code === "EAI_AGAIN"
      ? "it is not an address of this machine"
      : messageOf(error);
  return new UserError(`Can't listen on ${host}: ${cause}. Check --host.`);
}

/** Listens on `host`, or else on both loopback addresses, since `localhost` may mean either. Returns any second server. */
export async function listen(
  server: Server,
  port: number,
  host: string | undefined,
  accept: (socket: Socket) => void,
): Promise<Server[]> {
  const address = host === undefined || host === "localhost" ? undefined : host.replace(/^\[|\]$/g, "");
  await bind(server, port, address ?? "127.0.0.1").catch((error: unknown) => {
    throw explain(error, port, address ?? "127.0.0.1");
  });
  if (address) return [];
  const second = net.createServer({ allowHalfOpen: true, noDelay: true }, accept);
  try {
    await bind(second, (server.address() as AddressInfo).port, "::1");
    return [second];
  } catch (error) {
    // Any other failure means that the machine has no IPv6.
    if (codeOf(error) !== "EADDRINUSE") return [];
    await stopListening(server);
    if (port === 0) return listen(server, port, host, accept);
    throw explain(error, port, "::1");
  }
}
