import http from "node:http";
import type { AddressInfo, Server } from "node:net";
import { isLoopbackHost, type Origin, portOf } from "../../../core/messages/http/address.js";
import type { ReplayRequest } from "../../../core/messages/http/request.js";
import type { ReplayResponse } from "../../../core/messages/http/response.js";
import { present } from "../../../core/util/data.js";
import { once } from "../../../core/util/lazy.js";
import { LIMITS } from "../../../core/util/limits.js";
import { listen, stopListening } from "../../net/listen.js";
import type { Controls } from "../controls.js";

/**
 * The inspector that can write files. A replayed page may share its origin with the other one, so this has a port of its own,
 * which never serves recorded content, and takes only calls with a token that the terminal alone is shown.
 */
export class EditorPort {
  readonly #token = crypto.randomUUID().replaceAll("-", "");
  // Express takes long to load, and replayed requests never need it.
  readonly #app = once(async () => (await import("../app.js")).createApp(this.controls, this.#token));
  readonly #bridge = once(async () =>
    (await import("../bridge.js")).createBridge(await this.#app(), 2 * LIMITS.rewrittenBodyBytes),
  );
  #server: http.Server | undefined;
  #others: Server[] = [];
  #port: number | undefined;

  constructor(private readonly controls: Controls) {}

  /** Returns the link. A browser sends its fragment to no server, and puts it in no `Referer`. */
  async open(): Promise<string> {
    const server = http.createServer((request, response) => {
      this.#app().then(
        (app) => app(request, response),
        () => response.destroy(),
      );
    });
    this.#server = server;
    this.#others = await listen(server, 0, undefined, (socket) => server.emit("connection", socket));
    this.#port = (server.address() as AddressInfo).port;
    return `http://localhost:${this.#port}/__replay/#token=${this.#token}`;
  }

  isAt(origin: Origin): boolean {
    return this.#port !== undefined && portOf(origin) === this.#port && isLoopbackHost(origin.host);
  }

  /** For a request that came through the proxy. */
  async respond(request: ReplayRequest): Promise<ReplayResponse> {
    return (await this.#bridge())(request);
  }

  async close(): Promise<void> {
    const closing = Promise.all(present([this.#server, ...this.#others]).map(stopListening));
    this.#server?.closeAllConnections();
    await closing;
  }
}
