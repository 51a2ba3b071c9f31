// The limit for a page: node:http2 behind CONNECT, with a certificate made beforehand, that sends a body or a 304.
import fs from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import { Certificates } from "../../dist/node/net/certificates.js";

const [port, file] = process.argv.slice(2);
const { entries } = JSON.parse(fs.readFileSync(file)).log;
const contents = new Map(entries.map(({ request, response }) => [request.url, response.content]));
const certificates = new Certificates({});
const servers = new Map();

function respond({ authority, url, headers }, response) {
  const { mimeType, text } = contents.get(`https://${authority}${url}`) ?? {};
  const status = !text ? 404 : headers["if-none-match"] ? 304 : 200;
  response.writeHead(status, { "content-type": mimeType ?? "", "cache-control": "no-cache", etag: '"1"' });
  response.end(status === 200 ? text : "");
}

for (const host of new Set(entries.map(({ request }) => new URL(request.url).host)))
  servers.set(`${host}:443`, http2.createSecureServer(await certificates.for(host), respond));
http
  .createServer((_, response) => response.end(entries[0].response.content.text))
  .on("connect", ({ url }, socket) => {
    if (!servers.has(url)) return socket.destroy();
    socket.on("error", () => {}).write("HTTP/1.1 200 OK\r\n\r\n");
    servers.get(url).emit("connection", socket);
  })
  .listen(port, "127.0.0.1");
