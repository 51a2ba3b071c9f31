import { on, once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import path from "node:path";
import tls from "node:tls";
import WebSocket from "ws";

export const caPem = () => fs.readFileSync(path.join(process.env.SERVER_REPLAY_HOME, "ca.pem"));
export const AS_BROWSER = { "sec-fetch-dest": "document" };

/** Resolves with the response as soon as its head is there. An absolute `target` makes it a proxy request. */
export function open(port, target, { method, headers = {}, body, ...options } = {}) {
  const isJson = body !== undefined && typeof body !== "string" && !Buffer.isBuffer(body);
  const host = target.startsWith("/") ? `localhost:${port}` : new URL(target).host;
  return new Promise((resolve, reject) => {
    const request = http.request({
      host: "127.0.0.1",
      port,
      path: target,
      method: method ?? (body === undefined ? "GET" : "POST"),
      headers: { host, ...(isJson && { "content-type": "application/json" }), ...headers },
      maxHeaderSize: 1 << 20,
      ...(!options.createConnection && { agent: false }),
      ...options,
    });
    request
      .on("response", resolve)
      .on("error", reject)
      .end(isJson ? JSON.stringify(body) : body);
  });
}

export async function read(response) {
  const bytes = Buffer.concat(await response.toArray());
  const { statusCode: status, headers } = response;
  return {
    status,
    headers,
    bytes,
    text: bytes.toString(),
    source: headers["x-server-replay"],
    json: () => JSON.parse(bytes),
  };
}

export const ask = async (port, target, options) => read(await open(port, target, options));

export async function connect(port, authority, headers = {}) {
  const request = http
    .request({ host: "127.0.0.1", port, method: "CONNECT", path: authority, headers, agent: false })
    .end();
  const [response, socket] = await once(request, "connect");
  return Object.assign(
    socket.on("error", () => {}),
    { response },
  );
}

export async function secure(socket, host, options = {}) {
  const secured = tls.connect({
    socket,
    host,
    servername: net.isIP(host) ? undefined : host,
    ...options,
    ca: options.ca ?? caPem(),
  });
  await once(secured, "secureConnect");
  return secured.on("error", () => {});
}

export async function rawSocket(port) {
  const socket = net.connect(port, "127.0.0.1").on("error", () => {});
  await once(socket, "connect");
  return socket;
}

/** Sends bytes, and gives all that comes back before the connection closes. */
export async function raw(port, bytes, { end = false } = {}) {
  const socket = await rawSocket(port);
  let received = "";
  socket.on("data", (chunk) => {
    received += chunk.toString("latin1");
  });
  socket[end ? "end" : "write"](bytes);
  await new Promise((resolve) => socket.on("close", resolve));
  return received;
}

/** Reads a stream until its text so far includes `wanted`, and leaves it open. */
export async function readUntil(stream, wanted) {
  let text = "";
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
    text += chunk;
    if (text.includes(wanted)) return text;
  }
  throw new Error(`The stream ended with ${JSON.stringify(text)}, and without ${wanted}`);
}

/** A WebSocket whose `next()` gives each message in turn. */
export async function webSocket(t, url, { protocols, over, onMessage, ...options } = {}) {
  const socket = new WebSocket(url, protocols, { ...options, ...(over && { createConnection: () => over }) });
  const messages = on(socket, "message");
  if (onMessage) socket.on("message", (data) => onMessage(String(data)));
  t.after(() => socket.terminate());
  socket.next = async () => {
    const [data, binary] = (await messages.next()).value;
    return binary ? data : data.toString();
  };
  await once(socket, "open");
  return socket;
}
