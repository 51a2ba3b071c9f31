import type { Duplex, Readable } from "node:stream";
import type { Origin } from "../core/messages/http/address.js";
import type { ReplayRequest } from "../core/messages/http/request.js";
import { plainResponse, type ReplayResponse } from "../core/messages/http/response.js";
import { present } from "../core/util/data.js";
import type { Reporter } from "../core/util/reporter.js";
import type { Certificates } from "../node/net/certificates.js";
import { Port } from "../node/net/port.js";
import type { Service } from "../node/net/service.js";
import { TlsGate } from "../node/net/tls-gate.js";

const NO_TEST = "no test is running, so there is no recording to respond from";

interface Turn {
  readonly service: Service;
  /** The sockets and streams that it is still serving. */
  readonly open: Set<Readable | Duplex>;
}

/**
 * A proxy with one address for all the tests of a worker. Each request goes to the replay of the test that is running,
 * even on a connection that was opened during an earlier one.
 */
export class WorkerProxy implements Service {
  url = "";
  readonly #port: Port;
  #turn: Turn | undefined;

  constructor(certificates: Certificates, reporter: Reporter) {
    this.#port = new Port(this, new TlsGate(certificates, reporter, () => true));
  }

  async listen(): Promise<void> {
    this.url = `http://localhost:${await this.#port.listen(0, undefined)}`;
  }

  /** With none, no test is running. What the last one left open is closed. */
  serveFrom(service: Service | undefined): void {
    for (const stream of this.#turn?.open ?? []) stream.destroy();
    this.#turn = service && { service, open: new Set() };
  }

  async respond(request: ReplayRequest): Promise<ReplayResponse> {
    const turn = this.#turn;
    if (!turn) return plainResponse(503, "rule", NO_TEST);
    const response = await turn.service.respond(request);
    for (const stream of present([response.socket, !Buffer.isBuffer(response.body) && response.body]))
      if (turn === this.#turn) turn.open.add(stream.once("close", () => turn.open.delete(stream)));
      else stream.destroy();
    return response;
  }

  connect(target: Origin, credentials: string | undefined): ReturnType<Service["connect"]> {
    return this.#turn?.service.connect(target, credentials) ?? plainResponse(503, "rule", NO_TEST);
  }

  close(): Promise<void> {
    this.serveFrom(undefined);
    return this.#port.close();
  }
}
