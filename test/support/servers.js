import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import { createReplayServer } from "../../dist/index.js";
import { Certificates } from "../../dist/node/net/certificates.js";
import { ask } from "./client.js";
import { fileWith } from "./files.js";
import { har } from "./har.js";

/** What tests do with a server on a port. */
export function driver(port) {
  const get = (target, options) => ask(port, target, options);
  return {
    port,
    get,
    text: async (target, options) => (await get(target, options)).text,
    control: async (route, options) => (await get(`/__replay/${route}`, options)).json(),
  };
}

/** A replay server for a list of entries, or for the HAR at a path. */
export async function replay(t, entries, options = {}) {
  const file = typeof entries === "string" ? entries : fileWith("site.har", har(entries));
  const server = await createReplayServer({ har: [file], port: 0, watch: false, ...options });
  t.after(() => server.close());
  return { ...server, ...driver(Number(new URL(server.url).port)), file };
}

export async function listening(t, server, scheme = "http") {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const stop = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  };
  t.after(stop);
  return Object.assign(server, { port, url: `${scheme}://127.0.0.1:${port}`, sockets, stop });
}

/** A live server that notes each request in `calls`. With `tls`, it has a certificate for that name from the tests' CA. */
export async function upstream(t, handler = (request, response) => response.end(`live ${request.url}`), { tls } = {}) {
  const server = tls
    ? https.createServer(await new Certificates({}).for(tls))
    : http.createServer({ maxHeaderSize: 1 << 20 });
  server.calls = [];
  server.on("request", (request, response) => handler(request, response, server.calls.push(request)));
  return listening(t, server, tls ? "https" : "http");
}

/** A server that responds to any bytes with these, legal or not. */
export const rawUpstream = (t, respond) =>
  listening(
    t,
    net.createServer((socket) => socket.once("data", () => respond(socket))),
  );

export async function freePort(t) {
  const server = await listening(t, net.createServer());
  await server.stop();
  return server.port;
}

export function sendJson(response, value, status = 200, headers = {}) {
  response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(value));
}
