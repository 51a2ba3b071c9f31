import type { Socket } from "node:net";
import type { SecureContext, Server, TLSSocket } from "node:tls";
import { LRUCache } from "lru-cache";
import { codeOf, messageOf } from "../../core/util/errors.js";
import { LIMITS } from "../../core/util/limits.js";
import type { Reporter } from "../../core/util/reporter.js";
import { firstTimes } from "../../core/util/turns.js";
import { type Certificates, tls } from "./certificates.js";

export const CA_NOT_TRUSTED =
  'A client gave up on HTTPS because it doesn\'t trust the CA. "server-replay ca" says how to trust it. If your pages load, ignore this.';

function connectionId({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}

/**
 * Completes TLS handshakes. A client that asks for an IP address sends no name, so the certificate must be chosen from
 * the CONNECT line before the handshake. Node can do that only with a TLS server for each host; none of them listens.
 */
export class TlsGate {
  readonly #servers = new LRUCache<string, Promise<Server>>({ max: LIMITS.certificates });
  readonly #contexts = new LRUCache<string, Promise<SecureContext>>({ max: LIMITS.certificates });
  readonly #waiting = new Map<string, (socket: TLSSocket) => void>();
  readonly #isNew = firstTimes();
  #version = "";

  constructor(
    private readonly certificates: Certificates,
    private readonly reporter: Reporter,
    /** Whether the user would care that a host can't be reached; a browser also calls hosts of its own. */
    private readonly matters: (hostname: string) => boolean,
  ) {}

  accept(socket: Socket, hostname: string, onSecure: (socket: TLSSocket) => void): void {
    const id = connectionId(socket);
    this.#waiting.set(id, onSecure);
    socket.once("close", () => this.#waiting.get(id) === onSecure && this.#waiting.delete(id));
    this.#serverFor(hostname).then(
      (server) => socket.destroyed || server.emit("connection", socket),
      (error: unknown) => {
        this.#reportOnce(`HTTPS is not available: ${messageOf(error)}`);
        socket.destroy();
      },
    );
  }

  #reportOnce(message: string): void {
    if (this.#isNew(message)) this.reporter.warn(message);
  }

  #cached<T>(cache: LRUCache<string, Promise<T>>, hostname: string, make: () => Promise<T>): Promise<T> {
    if (this.#version !== this.certificates.version) for (const stale of [this.#servers, this.#contexts]) stale.clear();
    this.#version = this.certificates.version;
    const made = cache.get(hostname) ?? make();
    cache.set(hostname, made);
    return made;
  }

  #serverFor(hostname: string): Promise<Server> {
    return this.#cached(this.#servers, hostname, () => this.#createServer(hostname));
  }

  #contextFor(hostname: string): Promise<SecureContext> {
    return this.#cached(this.#contexts, hostname, async () =>
      tls().createSecureContext(await this.certificates.for(hostname)),
    );
  }

  async #createServer(hostname: string): Promise<Server> {
    const server = tls().createServer({
      ...(await this.certificates.for(hostname)),
      ALPNProtocols: ["h2", "http/1.1"],
      handshakeTimeout: LIMITS.headersWaitMs,
      SNICallback: (name, done) => {
        if (name.toLowerCase() === hostname || !/^[\w.-]{1,253}$/.test(name)) return done(null);
        this.#contextFor(name.toLowerCase()).then((context) => done(null, context), done);
      },
    });
    server.on("secureConnection", (socket) =>
      (this.#waiting.get(connectionId(socket)) ?? (() => socket.destroy()))(socket),
    );
    return server.on("tlsClientError", (error, socket) => {
      socket.destroy();
      if (!/UNKNOWN_CA|CERTIFICATE/.test(codeOf(error) ?? "") || !this.matters(hostname)) return;
      this.#reportOnce(CA_NOT_TRUSTED);
    });
  }
}
